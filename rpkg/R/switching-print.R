# The parts of a printed fit, and of its summary, that only ivaft() has. Here `x` is from summarise_estimates().

# The components of an ivaft() fit's summary that the functions below print; NULL for any other fit.
summarise_switching <- function(fit) {
  if (!is.null(fit$arms)) {
    kept <- c("observed.ratio", "observed.percentile", "log.rank", "arms")
    c(fit[intersect(kept, names(fit))], list(recensored = is_recensored(fit), modifier = describe_modifier(fit)))
  }
}

# Whether an ivaft() fit re-censors, as every fit of release 0.2.0 does.
is_recensored <- function(fit) !isFALSE(fit$spec$options$recensor)

# A sentence that gives the modifier in each arm, or NULL if it is 1 for everyone.
describe_modifier <- function(fit) {
  spec <- fit$spec
  modifier <- rep_len(spec$modifier %||% numeric_extra(spec$frame, "modifier", "modifier") %||% 1, fit$n)
  if (all(modifier == 1)) {
    return(NULL)
  }
  arms <- split(modifier, in_experimental_arm(fit))
  ranges <- vapply(arms, function(values) paste(unique(signif(range(values), 3)), collapse = " to "), "")
  paste0(
    "For each patient, coef is multiplied by the modifier, which is ", ranges[2], " in the experimental arm and ",
    ranges[1], " in the controls."
  )
}

# A ratio with any limits that it has, such as "0.76 (95% bootstrap interval 0.58 to 1.01)". `kind` may be NULL.
format_ratio <- function(ratio, kind, digits) {
  ratio <- vapply(ratio, format, "", digits = digits)
  limits <- paste(c("95%", kind, "interval", ratio[2], "to", ratio[3]), collapse = " ")
  paste0(ratio[1], if (ratio[2] != "NA") paste0(" (", limits, ")"))
}

# Prints a paragraph, indented under the line that it explains.
explain <- function(...) writeLines(strwrap(paste0(...), indent = 2, exdent = 2))

# Prints the hazard ratio as observed, and what it supposes.
print_observed_ratio <- function(x, digits) {
  say("Hazard ratio as observed: ", format_ratio(x$observed.ratio, if (!x$test.based) x$resampling, digits))
  percentile <- vapply(x$observed.percentile, format, "", digits = digits)
  test <- if (anyNA(x$log.rank)) "robust score" else "classical log-rank"
  explain(
    "It supposes that no control had switched, and takes the experimental arm as it was observed.",
    if (x$test.based) paste0(" Its interval keeps the p-value of the ", test, " test."),
    if (length(percentile)) paste0(" Its bootstrap percentile interval is ", percentile[2], " to ", percentile[3], ".")
  )
  cat("\n")
}

# Prints the time ratio, the always-treated hazard ratio, and the two tests of intention to treat.
print_ratios <- function(x, digits) {
  cat("\n")
  say("Time ratio, exp(-coef): ", format_ratio(x$time.ratio, if (x$test.based) "test-based" else x$resampling, digits))
  if (length(x$modifier)) explain(x$modifier)
  say("Always-treated hazard ratio: ", format_ratio(x$hazard.ratio, x$resampling, digits))
  explain(
    "It supposes that nobody switched or stopped: the experimental arm stays on treatment until the event.",
    if (x$resampling == "analytic") " For its interval, use variance = \"bootstrap\"."
  )
  if (x$test.based) {
    p_value <- function(p) sub("^([^<])", "= \\1", format.pval(p, digits = 3))
    say(
      "Intention to treat: p ", p_value(x$waldtest[["pvalue"]]), " by the robust score test, whose z is in the table",
      if (!anyNA(x$log.rank)) paste0("; p ", p_value(x$log.rank[["p.value"]]), " by the classical log-rank test"), "."
    )
  }
}

# Prints the counts of patients, switchers and events in each arm.
print_arms <- function(x) {
  arms <- x$arms
  arms$arm <- paste0(c("Control", "Experimental"), " (", arms$arm, ")")
  print_rows(arms[x$recensored | names(arms) != "lost"], labels = c(
    arm = "Arm", patients = "Patients", switchers = "Switchers", events = "Events", lost = "Lost to re-censoring"
  ))
  if (!x$recensored) explain("The times are not re-censored.")
  if (x$arms$switchers[2] > 0) {
    explain(
      "The experimental arm's switchers are those who spent any time off treatment.",
      if (isTRUE(x$arms$lost[2] > 0)) " Its lost events still count in the hazard ratio as observed."
    )
  }
}
