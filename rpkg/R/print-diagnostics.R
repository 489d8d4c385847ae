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
    strata = "Strata, and the proportion of events whose weights cancel (over 10% is too many)",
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
    table <- x[[name]]
    shares <- intersect(names(table), diagnostic_percentages[[name]])
    table[shares] <- lapply(table[shares], format_percent)
    print_rows(table, digits, labels = c(diagnostic_columns[[name]], diagnostic_columns$any), by_row = TRUE)
  }
  if (any(c("overidentification", "inequalities") %in% names(x))) cat("\n", validity_caveat, "\n", sep = "")
  invisible(x)
}

# The headings of the columns of each table, and of `any` table.
diagnostic_columns <- list(
  any = c(treatment = "Treatment", arm = "Arm", min = "Minimum", max = "Maximum", treated = "Treated"),
  strength = c(
    F.clustered = "Robust F", df1 = "DF 1", df2 = "DF 2", F.effective = "Effective F", critical = "Critical",
    F.conditional = "Conditional F"
  ),
  shares = c(compliers = "Compliers", always.takers = "Always-takers", never.takers = "Never-takers"),
  compliance = c(subjects = "Subjects"),
  overlap = c(q25 = "Lower quartile", median = "Median", q75 = "Upper quartile"),
  weights = c(clipped = "Truncated", negative = "Negative", effective.n = "Effective size"),
  events = c(events = "Events", skipped = "Skipped"),
  cross.check = c(kappa = "Plain kappa", difference = "Difference", in.std.errors = "In standard errors"),
  dropout = c(censoring = "Censoring", estimate = "Coefficient"),
  complier.events = c(untreated = "Untreated"),
  censoring = c(excess = "Excess censored"),
  clusters = c(clusters = "Clusters", jackknife = "Jackknife"),
  strata = c(strata = "Strata", skipped = "Events that cancel"),
  drift = c(ratio = "Ratio", bias = "Bias"),
  entry = c(explained = "Variance explained", change = "Change in slopes"),
  curvature = c(response = "Response", covariate = "Covariate", size = "Size of the curve"),
  lost.rows = c(group = "Group", rows = "Rows", lost = "Dropped", share = "Proportion", p.adjusted = "Adjusted p-value")
)

# The columns of each table that are proportions, which are printed as percentages.
diagnostic_percentages <- list(
  shares = c("compliers", "always.takers", "never.takers"), compliance = "treated", weights = c("clipped", "negative"),
  censoring = "excess", strata = "skipped", entry = c("explained", "change"), lost.rows = "share"
)
