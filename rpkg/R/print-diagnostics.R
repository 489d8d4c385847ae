# The print method of iv_diagnostics().

# Prints each table under a heading that says what its figures are.
#' @export
print.iv_diagnostics <- function(x, digits = 3, ...) {
  headings <- c(
    strength = "Instrument strength (an F below 10 is weak)",
    shares = "Estimated proportions of compliers, always-takers and never-takers",
    compliance = "Subjects in each arm of the instrument, and the proportion treated",
    overlap = "Propensity (the chance that the instrument is 1) in each arm",
    weights = "The method's weights: range, proportions truncated and negative, effective size",
    events = "Events, and those skipped because the weights in their risk sets cancel",
    cross.check = "Plain kappa's coefficient, and this fit's difference from it",
    dropout = "The coefficient with censoring modelled, and taken as common to the arms",
    complier.events = "Effective events among compliers (fewer than 10 in a group is too few)",
    censoring = "Log-rank test of censoring by arm, and the encouraged arm's excess censoring",
    clusters = "Clusters (fewer than 40 need the jackknife)",
    strata = "Strata, and the proportion of events whose weights cancel (over 0.1 is too many)",
    drift = "The first stage's slope among those at risk, as a ratio to that at the start",
    entry = "Association of the instruments with the entry time, and its effect on their slopes",
    curvature = "Splines tested against straight lines, in the logistic regressions",
    lost.rows = "Rows dropped for missing values, by the instrument",
    overidentification = "Test that the instruments agree on one effect",
    inequalities = "Test that the compliers' incidence never falls, as a valid instrument implies"
  )
  print_heading(x)
  for (name in names(x)) {
    cat(if (name != names(x)[1]) "\n", headings[[name]], "\n", sep = "")
    print(x[[name]], digits = digits, row.names = FALSE, ...)
  }
  if (any(c("overidentification", "inequalities") %in% names(x))) cat("\n", validity_caveat, "\n", sep = "")
  invisible(x)
}
