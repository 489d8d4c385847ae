# The checks that the library runs with a fit: what it must be told for them, and their results as tables.

# The fit's `checks`: a named list with a data frame for each check that the library ran.
check_tables <- function(result) {
  table <- function(values, names, ...) {
    if (length(values)) list2DF(c(list(...), lapply(asplit(with_columns(values, names), 2), as.vector)))
  }
  text <- result$text
  clusters <- table(result$cluster_check, c("clusters", "jackknife"))
  if (length(clusters)) clusters$jackknife <- clusters$jackknife == 1
  compact(list(
    cross.check = table(result$cross_check, c("kappa", "difference", "in.std.errors")),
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

# The columns of the design, numbered from 0, that the check of linearity skips. They are the columns of a basis such as
# a spline, which can already bend, and those of an interaction, which is not a single covariate.
flexible_columns <- function(spec, design) {
  holds <- term_variables(spec$outcome)
  basis <- vapply(variable_names(variables(spec$outcome)), function(name) NCOL(spec$frame[[name]]) > 1, NA)
  which((colSums(holds) > 1 | colSums(holds[basis, , drop = FALSE]) > 0)[design$assign]) - 1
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
