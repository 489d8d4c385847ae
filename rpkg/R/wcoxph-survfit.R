# survfit() for a wcoxph fit. The library computes the usual curves, exp(-cumulative hazard), and survival's method
# computes the rarer kinds. Throughout this file, `frame` is the model frame of the new data, with a curve for each row,
# or NULL for one curve at the means of the covariates.

# The arguments and the result are those of survival's survfit.coxph(). The generic calls the fit `formula`.
#' @importFrom survival survfit
#' @export
survfit.wcoxph <- function(formula, newdata, se.fit = TRUE, conf.int = 0.95, individual = FALSE, stype = 2, ctype,
                           conf.type = c("log", "log-log", "plain", "none", "logit", "arcsin"), censor = TRUE,
                           start.time, id, influence = FALSE, na.action = na.pass, type, ...) {
  fit <- upgraded(formula)
  refuse_signed(fit, "a survival curve")
  call <- match.call()
  call[[1]] <- quote(survfit)
  newdata <- if (!missing(newdata) && !is.null(newdata)) as_newdata(eval(newdata, environment(fit$terms)))
  conf.type <- if (se.fit) choose_one(conf.type, eval(formals()$conf.type)) else "none"
  frame <- curve_frame(fit, newdata, if (missing(na.action)) default_na_action(newdata) else na.action)

  # Adding 0 makes an integer `stype` a double, so that 2L counts as 2.
  needs_survival <- any(c("individual", "id", "type") %in% names(call)) || !identical(stype + 0, 2) || ...length() > 0
  if (needs_survival) {
    # Pass on only the arguments that the user gave, since survival's method asks which are missing.
    given <- setdiff(intersect(names(call), names(formals())), c("formula", "newdata", "id"))
    arguments <- c(mget(given), list(...))
    subjects <- if (!missing(id)) eval(substitute(id), newdata, parent.frame())
    curves <- curves_by_survival(fit, frame, newdata, subjects, arguments)
  } else {
    if (!missing(ctype)) fit$spec$options$ties <- c("breslow", "efron")[check_number(ctype, 0, 3, whole = TRUE)]
    curves <- curves_by_library(fit, frame, se.fit, censor, if (!missing(start.time)) check_number(start.time))
    if (conf.type != "none") {
      limits <- curve_limits(curves$surv, curves$std.err, conf.int, conf.type)
      curves <- c(curves, limits, list(conf.type = conf.type, conf.int = conf.int))
    }
    if (!missing(start.time)) curves$start.time <- start.time
  }
  curves$newdata <- if (!is.null(newdata) && survival_does("keep_newdata")) newdata
  curves$call <- call
  structure(curves, class = c("survfitcox", "survfit"))
}

# The model frame of the rows of `newdata`, with their strata if `newdata` has the variables for them. If `newdata` is
# NULL it returns NULL, after checking that a curve at the means makes sense for this model.
curve_frame <- function(fit, newdata, na_action) {
  strata <- strata_names(fit$terms)
  if (!is.null(newdata)) {
    # The arguments of each strata() term, less its options. As in survival, they count as given only if each is itself
    # a column of `newdata`, so an expression such as strata(age > 60) does not.
    arguments <- lapply(special_variables(fit$terms, "strata"), function(call) {
      as.list(call)[-1][!(names(call)[-1] %||% FALSE) %in% names(formals(survival::strata))]
    })
    sources <- variable_names(as.list(unlist(arguments)))
    return(match.fun(na_action)(wcoxph_frame(fit, newdata, strata = all(sources %in% names(newdata)))))
  }
  if (any(strata %in% variables_in(fit$terms, !is_special_term(fit$terms)))) {
    abort("argument", "a covariate is crossed with the strata, so the curves need `newdata`")
  }
  if (any(attr(fit$terms, "order") > 1)) {
    warn(
      "argument", "the model has interactions, so the curve at the means of its columns may describe no possible ",
      "subject; give the covariates' values in `newdata`"
    )
  }
  NULL
}

# The components of a `survfit` object, other than its confidence limits, from the library. If `frame` has the strata,
# each row gets one curve, in its own stratum, and the curves are joined end to end. Otherwise each row gets a curve in
# every stratum, and `surv` has a column for each row. `se` asks for standard errors, and `censor` keeps the times that
# have no event. `start` is the time at which the curves begin, or NULL for the start of follow-up.
curves_by_library <- function(fit, frame, se, censor, start) {
  strata <- strata_names(fit$terms)
  own_strata <- is_among(strata, names(frame))
  columns <- curve_columns(fit, frame, if (own_strata) strata)
  # The library takes no missing values, so it gets 0 for them, and those rows' curves are set to NA below.
  incomplete <- if (!is.null(frame)) which(!is_complete(frame))
  if (length(incomplete)) columns <- rapply(columns, function(x) replace(x, is.na(x), 0), how = "replace")
  if (!is.null(start)) fit$spec <- spec_from_time(fit, start)
  result <- query_wcoxph(fit, "survfit", columns = c(columns, if (se) covariance_columns(fit)))

  # The life table has a row for each time of each curve. Its columns are these.
  table <- result$survfit
  position <- c(curve = 1, time = 2, at_risk = 3, events = 4, censored = 5)
  shown <- if (!censor) which(table[, position[["events"]]] > 0)
  column <- function(name) if (censor) table[, position[[name]]] else table[shown, position[[name]]]
  # Blanks the incomplete rows' curves in a vector or matrix of results, and keeps the times that are shown.
  values <- function(x) {
    if (length(incomplete) && is.matrix(x)) x[, incomplete] <- NA
    if (length(incomplete) && !is.matrix(x)) x[!own_strata | table[, position[["curve"]]] %in% incomplete] <- NA
    if (censor) x else take_rows(x, shown)
  }
  cumhaz <- values(result$survfit_cumhaz)
  surv <- exp(-cumhaz)
  if (is.matrix(surv)) colnames(surv) <- row.names(frame)
  error <- if (se) values(result$survfit_se)
  stratum <- strata_factor(fit$spec$frame, strata)
  # This has a row for each curve, with the code of its stratum and the number of fitted rows in that stratum.
  curves <- result$survfit_curves
  counts <- tabulate(column("curve"), nrow(curves))
  names(counts) <- if (own_strata) row.names(frame) else levels(stratum)[curves[, 1]]
  compact(list(
    n = as.integer(curves[, 2]), time = column("time"), n.risk = column("at_risk"), n.event = column("events"),
    n.censor = column("censored"), strata = if (own_strata || length(counts) > 1) counts,
    surv = surv, cumhaz = cumhaz, std.err = error, logse = if (se) TRUE, std.chaz = error
  ))
}

# The fit's `spec` for curves that begin at the time `start`. Rows whose follow-up ends before then get a weight of
# zero, so that they have no part in the curves.
spec_from_time <- function(fit, start) {
  spec <- fit$spec
  y <- unclass(fitted_response(fit))
  is_event <- y[, ncol(y)] == 1
  reaches_start <- y[, ncol(y) - 1] >= start
  if (!any(is_event & reaches_start)) abort("argument", "`start.time` is after the last event")
  spec$frame$`(weights)` <- case_weights(spec$frame) * reaches_start
  spec$labels$weights <- "start.time"
  spec
}

# The library's columns that describe the subject of each curve: the rows of `frame` or, if that is NULL, the fit's
# means and the weighted mean of the offset. `strata` names the frame's strata variables, or is NULL for curves in every
# stratum.
curve_columns <- function(fit, frame, strata) {
  if (!is.null(frame)) {
    return(new_columns(fit, frame, list(values = dense_columns(wcoxph_design(fit, frame)$values)), TRUE, strata))
  }
  offset <- frame_offset(fit$spec$frame)
  centre <- if (!is.null(offset)) weighted.mean(offset, case_weights(fit$spec$frame))
  compact(list(new = as.list(fit$means), new_offset = named("offset", centre)))
}

# Pointwise confidence limits for the survival S, as a list of `lower` and `upper`. `se` is the standard error of the
# cumulative hazard, -log S. The limits are symmetric on the scale that `type` names, by the delta method, and are
# missing where that scale is undefined. A `level` of 0 gives limits equal to S.
curve_limits <- function(surv, se, level, type) {
  if (!isTRUE(all(level >= 0 & level <= 1))) abort("argument", "`conf.int` must be between 0 and 1, such as 0.95")
  s <- surv
  if (type != "plain" && any(s == 0, na.rm = TRUE)) s[s == 0] <- NA
  if (type == "log-log") s[s == 1] <- NA
  # Each function gives the limit that corresponds to a change of `by` in log S.
  limit <- switch(type,
    log = function(by) pmin(s * exp(by), 1),
    plain = function(by) pmin(pmax(s * (1 + by), 0), 1),
    `log-log` = function(by) s^exp(by / log(s)),
    logit = function(by) plogis(qlogis(s) + by / (1 - s)),
    arcsin = function(by) sin(pmin(pmax(asin(sqrt(s)) + by / 2 * sqrt(s / (1 - s)), 0), pi / 2))^2
  )
  half_width <- qnorm((1 + level) / 2) * se
  limits <- list(lower = limit(-half_width), upper = limit(half_width))
  if (type %in% c("plain", "arcsin")) {
    return(limits)
  }
  # Versions of survival differ over the limits on the other three scales.
  certain <- if (survival_does("close_limits")) which(se == 0)
  for (side in names(limits)) limits[[side]][certain] <- surv[certain]
  limits
}

# The components of a `survfit` object from survival's method, for what the library does not compute, such as the
# product-limit curve (stype = 1) and the curve of a subject whose covariates change over several rows. `subjects` is
# the `id` of each row of `newdata`, or NULL, and `arguments` lists the user's other arguments to survfit().
#
# survival would not always code new rows as it coded the fitted ones. So it is given an equivalent coxph fit whose only
# covariate is the finished model matrix, made with no iterations from this fit's coefficients.
curves_by_survival <- function(fit, frame, newdata, subjects, arguments) {
  strata <- strata_names(fit$terms)
  stratum <- strata_factor(fit$spec$frame, strata)
  # A data frame of the model matrix `x` and the `stratum`. The offset is x's last column, with a coefficient of 1.
  flatten <- function(frame, codes) {
    data <- data.frame(row.names = row.names(frame))
    data$x <- cbind(as_matrix(wcoxph_design(fit, frame)$values, nrow(frame)), total_offset(fit, frame) %||% 0)
    data$stratum <- if (length(codes)) factor(codes, seq_len(nlevels(stratum)), levels(stratum))
    data
  }
  data <- cbind(flatten(fit$spec$frame, as.integer(stratum)), y = fit$spec$frame[[1]], w = case_weights(fit$spec$frame))
  data <- droplevels(data[data$w != 0, ])
  plain <- do.call(survival::coxph, list(
    reformulate(c("x", if (length(strata)) "strata(stratum)"), "y", env = topenv()), data, weights = quote(w),
    init = c(known_coefficients(fit), 1), iter.max = 0, ties = fit$method, robust = FALSE, model = TRUE,
    timefix = fit$timefix
  ))
  # Give it this fit's means and variance. The offset's coefficient is known, so its variance is 0.
  size <- length(fit$means)
  plain$means[] <- c(fit$means, weighted.mean(data$x[, size + 1], data$w))
  plain$var[] <- 0
  plain$var[seq_len(size), seq_len(size)] <- c(fit$var) %or% 0
  if (!is.null(frame)) {
    arguments$newdata <- flatten(frame, if (is_among(strata, names(frame))) new_strata(fit, frame, strata))
    kept <- match(row.names(frame), row.names(newdata))
    if (!is.null(subjects) || isTRUE(arguments$individual)) {
      # survival reads each row's interval from a response. It ignores the status, which is set to 0.
      follow_up <- new_follow_up(fit$spec, newdata)
      arguments$newdata$y <- do.call(Surv, unname(c(follow_up, list(0 * follow_up$time))))[kept]
      arguments$id <- subjects[kept]
    }
  }
  curves <- do.call(survival::survfit, c(list(plain), arguments))
  # survival raises the curve at the means to a power, and that curve can underflow to 0 where a new row's would not.
  # A survival of 0 beside a small cumulative hazard reveals this, and the cure is to centre on the new rows instead.
  if (!is.null(frame) && any(curves$surv == 0 & curves$cumhaz < 0.1, na.rm = TRUE)) {
    plain$means[] <- colMeans(arguments$newdata$x, na.rm = TRUE)
    curves <- do.call(survival::survfit, c(list(plain), arguments))
  }
  unclass(curves)
}
