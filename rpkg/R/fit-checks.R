# The checks that the library runs with a fit: what it must be told for them, and their results as tables.

# The fit's `checks`: a named list with a data frame for each check that the library ran.
check_tables <- function(result) {
  table <- function(values, names, ...) {
    if (length(values)) new_table(list(...), values, names)
  }
  text <- result$text
  clusters <- table(result$cluster_check, c("clusters", "jackknife"))
  if (length(clusters)) clusters$jackknife <- clusters$jackknife == 1
  compact(list(
    cross.check = table(result$cross_check, c("kappa", "difference", "in.std.errors")),
    dropout = table(result$dropout_check, c("estimate", "std.error"), censoring = c("modelled", "common")),
    complier.events = table(result$complier_events, c("untreated", "treated")),
    censoring = table(result$censoring_check, c("statistic", "p.value", "excess")),
    clusters = clusters, strata = table(result$strata_check, c("strata", "skipped")),
    drift = table(result[["drift"]], c("ratio", "p.value", "bias"), treatment = text$drift_terms),
    entry = table(result$entry_check, c("p.value", "explained", "change")),
    curvature = table(
      result[["curvature"]], c("statistic", "df", "p.value", "size"),
      response = text$curvature_responses, covariate = text$curvature_terms
    )
  ))
}

# Makes a data frame from a named list of `leading` columns and one of the library's arrays, whose columns have `names`.
new_table <- function(leading, values, names) {
  rows <- length(values) / length(names)
  for (j in seq_along(names)) leading[[names[j]]] <- values[(j - 1) * rows + seq_len(rows)]
  attr(leading, "row.names") <- .set_row_names(as.integer(rows)) # nolint: object_name_linter.
  `class<-`(leading, "data.frame")
}

# The columns of the design, numbered from 0, that the check of linearity skips. They are the columns of a basis such as
# a spline, which can already bend, and those of an interaction, which is not a single covariate.
flexible_columns <- function(spec, design) {
  # A variable with several columns has more values than the frame has rows.
  is_basis <- lengths(.subset(spec$frame, variable_names(variables(spec$outcome)))) > row_count(spec$frame)
  flexible <- is_basis[main_variables(spec$outcome)] | attr(spec$outcome, "order") > 1
  names(flexible) <- colnames(attr(spec$outcome, "factors"))
  which(flexible[design$assign]) - 1
}

# The printed sentence that compares the estimate with the one from plain kappa weights. `check` is the table
# `cross.check`.
describe_cross_check <- function(check, digits) {
  if (is.na(check$kappa)) {
    return("Cross-check: the plain kappa equation has no root.")
  }
  sprintf(
    "Cross-check: plain kappa gives %s (hazard ratio %s), %.2f standard errors away.",
    format(check$kappa, digits = digits), format(exp(check$kappa), digits = digits), abs(check$in.std.errors)
  )
}

# The printed lines that give the estimate of method = "balanced" with and without its censoring models, and say which
# dropout each allows. `check` is the table `dropout`, and `common` says whether the fit's own estimate is the second.
describe_dropout <- function(check, common, digits) {
  number <- function(values) vapply(values, format, "", digits = digits)
  se <- ifelse(is.na(check$std.error), "", paste0(", se ", number(check$std.error)))
  found <- paste0("hazard ratio ", number(exp(check$estimate)), " (coef ", number(check$estimate), se, ")")
  paste0(
    c("Censoring modelled", "Censoring taken as common"), ifelse(c(!common, common), " (this fit)", ""), ": ",
    ifelse(is.na(check$estimate), "no estimate", found), ". Dropout may ",
    c(
      "depend on the instrument, the treatment and the covariates, but not otherwise on who is a complier.",
      "depend on the treatment, the covariates and who is a complier, but not otherwise on the instrument."
    )
  )
}
