# iv_pool(), which pools the tables from several imputed data sets.

#' Pool tables over imputed data sets
#'
#' Combines the results of [iv_curves()], [iv_compare()] or [iv_compliers()] from several imputations of one data set,
#' by Rubin's rules. To pool a fit's coefficients, use `mice::pool()`.
#'
#' Each row is pooled on the scale on which its interval is formed. That is the logarithm for a ratio, the difference
#' for a number needed to treat, and the cumulative hazard (its logarithm, in a Cox model) for a hazard model's curve.
#' The intervals and tests use Student's t, with Barnard and Rubin's degrees of freedom. A row that has no estimate in
#' some imputation has no pooled estimate, and its `note` says so. A simultaneous band cannot be pooled.
#'
#' Tests of interaction are pooled by the D2 rule of Li, Meng, Raghunathan and Rubin, which needs about 20 imputations
#' to be reliable. If the imputation model leaves out an interaction, the pooled subgroups will be too alike.
#'
#' Make each table inside mice's `with()`, or in a function that is given one data set. A variable that is not in the
#' model is read from the data that the fit's call names, so a `for` loop must not have changed those since the fit.
#'
#' @param tables A list of tables of one kind and with the same rows, one from each imputation; or the result of
#'   mice's `with()` that holds them.
#' @return A table of the same class, with two more columns: `df`, the degrees of freedom, and `lambda`, the share of
#'   the variance that comes from the missing data. Counts of subjects and events are means over the imputations. In
#'   pooled tests of interaction, `statistic` is an F statistic on `df` and `df.residual` degrees of freedom.
#' @examplesIf requireNamespace("mice", quietly = TRUE)
#' set.seed(1)
#' trial <- simulate_compliers(1000)
#' trial$x[1:200] <- NA
#' imputed <- mice::mice(trial[c("time", "status", "x", "d", "z")], printFlag = FALSE)
#' fits <- with(imputed, ivcox(Surv(time, status) ~ x | d | z))
#' iv_pool(lapply(fits$analyses, iv_curves, times = 1, contrast = "ratio"))
#' iv_pool(with(imputed, iv_compare(ivcox(Surv(time, status) ~ d | z), by = ~ x > 0)))
#' @export
iv_pool <- function(tables) {
  if (inherits(tables, "mira")) tables <- tables$analyses
  check_poolable(tables)
  pooled <- switch(class(tables[[1]])[1],
    iv_curves = pool_curves(tables),
    iv_compare = pool_comparisons(tables),
    iv_compliers = pool_wald(tables, complete_df = least_df(tables))
  )
  # A line that says how one imputation's limits were formed, as from percentiles, does not hold of the pooled ones.
  heading <- grep("^The limits are", attr(pooled, "columns"), value = TRUE, invert = TRUE)
  structure(pooled, columns = c(heading, paste("Pooled over", length(tables), "imputations by Rubin's rules")))
}

# For each class of table that can be pooled, the columns that say what a row is.
row_keys <- list(
  iv_curves = c("curve", "time", "difference"), iv_compare = c("subgroup", "method", "term"),
  iv_compliers = c("variable", "class")
)

# Stops unless `tables` is a list of at least two tables that estimate the same things.
check_poolable <- function(tables) {
  kind <- if (is.list(tables) && length(tables) > 1) unique(vapply(tables, function(x) class(x)[1], ""))
  if (length(kind) != 1 || !kind %in% names(row_keys)) {
    abort(
      "argument", "`tables` must be a list of two or more results of one of iv_curves(), iv_compare() and ",
      "iv_compliers(), with one from each imputation. To pool fits, use mice::pool()"
    )
  }
  needed <- c(row_keys[[kind]], "estimate", "std.error")
  described <- function(x) lapply(c("type", "contrast", "scale", "interval_scale", "level", "columns"), attr, x = x)
  keys <- function(x) lapply(x[row_keys[[kind]]], as.vector)
  for (k in seq_along(tables)) {
    x <- tables[[k]]
    problem <- if (is.null(attr(x, "complete_df")) || !all(needed %in% names(x)) || nrow(x) == 0) {
      paste0("lacks part of what ", kind, "() returns; make it again")
    } else if (isTRUE(attr(x, "band"))) {
      "has a simultaneous band, which cannot be pooled; use band = FALSE"
    } else if ("lambda" %in% names(x)) {
      "has been pooled already"
    } else if (!identical(described(x), described(tables[[1]]))) {
      "is not the same analysis as the first; give every imputation the same formula and arguments"
    } else if (!identical(keys(x), keys(tables[[1]]))) {
      paste0("has other rows than the first; ", if (kind == "iv_curves") {
        "give every imputation the same `times` and `doses`"
      } else {
        "every level of a variable must occur in every imputation, so merge the rare ones and cut() at fixed values"
      })
    }
    if (!is.null(problem)) abort("argument", "table ", k, " ", problem)
  }
}

# The complete-data degrees of freedom that the tables record. Where they differ, it is the least.
least_df <- function(tables) do.call(pmin, lapply(tables, attr, "complete_df"))

# Applies Rubin's rules. `scaled` has a list of `value` and `se` for each imputation. The result is a data frame of the
# pooled `value` and `se`, with `df`, `lambda`, and the number of imputations in which each is `lacking`.
rubin <- function(scaled, complete_df) {
  values <- lapply(scaled, `[[`, "value")
  columns <- list(
    estimate = values, std_error = lapply(scaled, `[[`, "se"), df = list(rep_len(complete_df, length(values[[1]])))
  )
  pooled <- as.data.frame(with_columns(nan_to_na(call_pool(columns)$pooled), c("value", "se", "df", "lambda")))
  pooled$lacking <- Reduce(`+`, lapply(values, Negate(is.finite)))
  pooled[pooled$lacking > 0, 1:4] <- NA
  # If the standard errors are all 0 but the estimates differ, there are no degrees of freedom.
  pooled$df[pooled$df %in% 0] <- NA
  pooled
}

# Calls the library's fitter "pool" with a list of columns for each role.
call_pool <- function(columns) {
  named_doubles <- function(own, role) structure(lapply(own, as.double), names = rep(role, length(own)))
  call_library("pool", Map(named_doubles, columns, names(columns)), list(), progress = FALSE)
}

# The first of `tables`, with its columns replaced by those of `table` that it has, and with the `df` and `lambda` of
# the `pooled` rows. A row that lacks an estimate in only some imputations gets a note.
pooled_table <- function(tables, table, pooled) {
  x <- tables[[1]]
  replaced <- intersect(names(x), names(table))
  x[replaced] <- table[replaced]
  partial <- pooled$lacking > 0 & pooled$lacking < length(tables)
  if ("note" %in% names(x)) {
    x$note[partial] <- paste("there is no estimate in", pooled$lacking[partial], "of", length(tables), "imputations")
  }
  x[c("df", "lambda")] <- pooled[c("df", "lambda")]
  x
}

# Pools tables whose intervals are Wald intervals for the estimates or, if they are `ratios`, for their logarithms.
# `extra` is a list of other columns to replace.
pool_wald <- function(tables, complete_df, ratios = FALSE, extra = NULL) {
  scaled <- lapply(tables, function(x) list(value = if (ratios) log(x$estimate) else x$estimate, se = x$std.error))
  pooled <- rubin(scaled, complete_df)
  table <- wald_table(pooled$value, pooled$se, attr(tables[[1]], "level"), pooled$df)
  pooled_table(tables, c(if (ratios) exponentiated(table) else table, extra), pooled)
}

# Pools the results of iv_compare(). A row keeps every distinct note that it has in any imputation.
pool_comparisons <- function(tables) {
  first <- tables[[1]]
  across <- function(name) do.call(cbind, lapply(tables, `[[`, name))
  extra <- sapply(intersect(c("n", "events", "compliers", "note"), names(first)), function(name) {
    switch(name,
      note = apply(across(name), 1, function(notes) paste(unique(notes[nzchar(notes)]), collapse = "; ")),
      compliers = rowMeans(across(name)),
      round(rowMeans(across(name)))
    )
  }, simplify = FALSE)
  df <- do.call(pmin, lapply(tables, function(x) attr(x, "complete_df")[x$subgroup]))
  structure(pool_wald(tables, df, compares_ratios(first), extra), interaction = pool_interactions(tables))
}

# Pools the tests of interaction of some comparisons, if they have any. A test is missing unless it compares the same
# number of subgroups in every imputation.
pool_interactions <- function(tables) {
  tests <- lapply(tables, attr, "interaction")
  pooled <- tests[[1]]
  if (is.null(pooled) || length(unique(lapply(tests, `[`, c("variable", "method", "term")))) > 1) {
    return(NULL)
  }
  statistics <- lapply(tests, function(test) ifelse(test$df == pooled$df, test$statistic, NA))
  found <- nan_to_na(call_pool(list(chi_squared = statistics, df = list(pooled$df)))$pooled_tests)
  pooled[c("statistic", "df.residual", "p.value")] <- as.data.frame(matrix(found, ncol = 3))
  pooled
}

# Pools the results of iv_curves().
pool_curves <- function(tables) {
  first <- tables[[1]]
  about <- attributes(first)
  pooled <- rubin(lapply(tables, on_interval_scale), least_df(tables))
  value <- pooled$value
  se <- pooled$se
  table <- if (about$interval_scale == "plain") {
    curve_table(value, se, "plain", about$type, about$level, pooled$df)
  } else {
    on_log <- about$interval_scale == "log hazard"
    hazard <- if (on_log) list(value = exp(value), se = exp(value) * se) else list(value = value, se = se)
    data.frame(hazard_table(hazard, about$type, about$level, pooled$df, !on_log), p.value = NA_real_, note = "")
  }
  difference <- if (about$contrast == "nnt") benefit_sign(about$type) * value else value
  contrasts <- contrast_table(
    if (about$contrast == "ratio") exp(value) else difference, se, about$contrast, about$type, about$level, pooled$df
  )
  table[first$difference, ] <- contrasts[first$difference, names(table)]
  x <- pooled_table(tables, table, pooled)
  # Before the first event, every imputation has a hazard of 0, which has no logarithm. Such a row stays as it is, and
  # so does one that is missing in every imputation.
  unchanged <- pooled$lacking == length(tables)
  x[unchanged, names(first)] <- first[unchanged, ]
  if ("p.value" %in% names(x)) with_dose_tests(x) else x
}

# The estimates of a table of curves, with their standard errors, on the scales on which its intervals are formed. For
# a number needed to treat, that is the benefit of which it is the reciprocal.
on_interval_scale <- function(x) {
  scale <- attr(x, "interval_scale")
  value <- x$estimate
  se <- x$std.error
  curves <- !x$difference
  if (scale != "plain") {
    hazard <- as_hazard(value[curves], se[curves], attr(x, "type"))
    if (scale == "log hazard") {
      hazard$value[which(hazard$value < 1e-12)] <- 0 # This is a rounding error.
      hazard <- list(value = log(hazard$value), se = hazard$se / hazard$value)
    }
    value[curves] <- hazard$value
    se[curves] <- hazard$se
  }
  value[!curves] <- switch(attr(x, "contrast"), ratio = log, nnt = function(x) 1 / x, identity)(value[!curves])
  list(value = value, se = se)
}
