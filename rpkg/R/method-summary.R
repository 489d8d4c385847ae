# summary() and print() for a fit.

#' @rdname ivsurv_fit
#' @export
summary.ivsurv_fit <- function(object, conf.int = 0.95, ...) {
  object <- upgraded(object)
  summary <- summarise_estimates(object, conf.int)
  if (!is.null(object$strength) && !isFALSE(object$spec$options$checks)) summary$validity <- validity_tests(object)
  summary
}

# The summary of a fit, except for the tests of validity, which need the library again. print() uses it too. The
# tables `coefficients` and `conf.int` have the columns of summary.coxph(), less the exponentials for an additive
# model.
summarise_estimates <- function(object, conf.int) { # nolint: object_name_linter.
  table <- coefficient_table(object, conf.int)
  test <- if (is.finite(error_df(object))) c("t", "Pr(>|t|)") else c("z", "Pr(>|z|)")
  limits <- paste0(c("lower .", "upper ."), round(100 * conf.int, 2))
  as_table <- function(columns, headings) with_columns(do.call(cbind, columns), headings, names(object$coefficients))
  if (is_additive(object)) {
    coefficients <- as_table(table[1:4], c("coef", "se(coef)", test))
    intervals <- as_table(table[c(1, 5, 6)], c("coef", limits))
  } else {
    ratios <- exponentiated(table)
    coefficients <- as_table(c(table[1], ratios[1], table[2:4]), c("coef", "exp(coef)", "se(coef)", test))
    intervals <- as_table(c(ratios[1], 1 / ratios[1], ratios[5:6]), c("exp(coef)", "exp(-coef)", limits))
  }
  kept <- c(
    "call", "method", "n", "nevent", "nsubject", "skipped", "na.action", "converged", "shares", "roots",
    "quartiles", "time.ratio", "hazard.ratio"
  )
  switching <- summarise_switching(object)
  structure(class = "summary.ivsurv_fit", c(object[intersect(kept, names(object))], switching, list(
    strength = noted_strength(object), dose.origin = describe_dose_origin(object),
    coefficients = coefficients, conf.int = intervals, waldtest = wald_test(object),
    estimand = describe_estimand(object), coding = describe_columns(object), variance = describe_variance(object),
    tau = if (is_additive(object) || length(strata_names(object$spec$censoring)) || ends_early(object)) {
      object$tau
    },
    at = if (length(object$quartiles)) object$tau, resampling = object$variance, test.based = reports_test(object),
    varying = names(object$cumulative)[-1], cross.check = object$checks$cross.check,
    changing = unique(object$spec$pieces$term[duplicated(object$spec$pieces$term)]) %or% NULL,
    dropout = object$checks$dropout, common.censoring = isTRUE(object$spec$options$common_censoring)
  )))
}

# Whether a fit leaves out the events after its `tau`, as method = "balanced" does once an arm's follow-up has ended.
ends_early <- function(fit) !is.null(fit$lambda) && fit$nevent < sum(is_event(fit$spec))

# Pastes its arguments together and prints them as a paragraph, wrapped to the console's width.
say <- function(...) writeLines(strwrap(paste0(...), exdent = 2))

# Prints the first 12 lines of a call. A call that was made by do.call() holds all of the data, and can be very long.
print_call <- function(call) {
  lines <- deparse(call, nlines = 13)
  cat("Call:\n", paste(c(utils::head(lines, 12), if (length(lines) > 12) "    ..."), collapse = "\n"), "\n\n", sep = "")
}

# Prints how many rows were dropped for missing values, if any were.
print_missing <- function(na_action) if (length(na_action)) cat("   (", naprint(na_action), ")\n", sep = "")

# A line such as "Wald test = 4.21 on 2 df, p=0.12". `test` has the elements `test`, `df` and `pvalue`.
format_test <- function(name, test) {
  if (is.na(test[["test"]])) {
    return(paste0(name, ": none, since its variance cannot be estimated"))
  }
  p_value <- sub("^([^<])", "=\\1", format.pval(test[["pvalue"]], digits = 2))
  sprintf("%s = %.2f on %d df, p%s", name, test[["test"]], as.integer(test[["df"]]), p_value)
}

# A count in full, as 100000 and not 1e+05.
format_count <- function(count) format(count, scientific = FALSE)

# Prints what a fit and its summary share: the call, the estimand, the counts, the coefficients and any remarks on
# them. `x` is from summarise_estimates(), and `...` goes to printCoefmat().
print_estimates <- function(x, digits, ...) {
  print_call(x$call)
  say("Estimand", if (!is.null(x$method)) paste0(" (", x$method, ")"), ": ", x$estimand)
  for (line in x$coding) say(line)
  cat(
    "\n  n= ", format_count(x$n), if (x$nsubject < x$n) paste0(" rows of ", format_count(x$nsubject), " subjects"),
    ", number of events= ", format_count(x$nevent),
    if (!is.null(x$tau)) paste0(" up to time ", format(x$tau, digits = digits)),
    if (isTRUE(x$skipped > 0)) paste0(" (", x$skipped, " skipped, as the weights in their risk sets cancel)"), "\n",
    sep = ""
  )
  print_missing(x$na.action)
  cat("\n")
  if (length(x$observed.ratio) && x$converged) print_observed_ratio(x, digits)
  if (!x$converged) {
    say("There is no estimate: no root of the estimating equation was found.")
  } else if (nrow(x$coefficients) > 0) {
    columns <- colnames(x$coefficients)
    printCoefmat(
      x$coefficients, digits, cs.ind = which(columns %in% c("coef", "se(coef)")), tst.ind = ncol(x$coefficients) - 1,
      ...
    )
  }
  if (length(x$time.ratio) && x$converged) print_ratios(x, digits)
  if (length(x$quartiles)) {
    say(
      "The estimate is from survival at time ", format(x$at, digits = digits),
      ". From survival at the quartiles of the event times (", toString(signif(x$quartiles$time, digits)),
      "), it would be ",
      toString(signif(x$quartiles$estimate, digits)), "."
    )
  }
  if (length(x$dose.origin)) say(x$dose.origin)
  if (length(x$roots)) say("The estimating equation has several roots: ", toString(signif(x$roots, digits)), ".")
  if (length(x$changing)) say("Effects that change with time t (see varying_coef() and plot()): ", toString(x$changing))
  if (length(x$varying)) say("Effects that vary with time (see cumulative_coef()): ", toString(x$varying))
}

# Prints a line for each treatment, with the instruments' classical and robust F statistics. `strength` is from
# noted_strength(), and is NULL for a fit with no instrument.
print_strength <- function(strength, digits) {
  for (k in seq_len(NROW(strength))) {
    one <- strength[k, ]
    say(
      "Instrument strength", if (nrow(strength) > 1) paste(" for", one$treatment), ": F = ",
      format(one$F, digits = digits),
      " on ", one$df1, " and ", format_count(one$df2), " df (",
      if (is.null(one$note) || !nzchar(one$note)) {
        paste("robust F =", format(one$F.clustered, digits = digits))
      } else {
        paste("no robust F:", one$note)
      },
      ")", if (min(one$F, one$F.clustered, na.rm = TRUE) < 10) ", which is weak"
    )
  }
}

# Prints the rest of a summary's evidence on the instruments: the conditional F statistics if there are several
# treatments, or else the effective F statistic, and then any tests of validity.
print_validity <- function(x, digits) {
  number <- function(values) toString(vapply(values, format, "", digits = digits))
  strength <- x$strength
  if (NROW(strength) > 1) {
    say("Conditional F: ", toString(paste(vapply(strength$F.conditional, number, ""), "for", strength$treatment)))
  } else if (NROW(strength) == 1 && !is.na(strength$F.effective)) {
    say("Effective F = ", number(strength$F.effective), ", against a critical value of ", number(strength$critical))
  }
  agreement <- x$validity$overidentification
  inequalities <- x$validity$inequalities
  if (anyNA(agreement$statistic)) {
    say("Over-identification: no test", if (!is.null(agreement$note)) paste0(" (", agreement$note, ")"))
  } else if (length(agreement)) {
    test <- format_test("Over-identification: J", setNames(agreement[1:3], c("test", "df", "pvalue")))
    say(test, if (!is.null(agreement$note)) paste0(" (", agreement$note, ")"))
  }
  if (length(inequalities)) {
    say("Instrumental inequalities (a test of the instrument's validity): p = ", format.pval(inequalities$p.value, 2))
  }
  if (length(x$validity)) say(validity_caveat)
}

#' @export
print.ivsurv_fit <- function(x, digits = max(getOption("digits") - 3, 3), signif.stars = FALSE, ...) {
  summary <- summarise_estimates(upgraded(x, reads_rows = FALSE), 0.95)
  print_estimates(summary, digits, signif.stars = signif.stars, ...)
  if (!is.null(x$strength)) cat("\n")
  if (is.null(summary$arms)) print_strength(summary$strength, digits) else print_arms(summary)
  invisible(x)
}

#' @export
print.summary.ivsurv_fit <- function(x, digits = max(getOption("digits") - 3, 3), ...) {
  print_estimates(x, digits, ...)
  cat("\n")
  if (x$waldtest[["df"]] > 0) {
    print(x$conf.int, digits = digits)
    cat("\n", format_test(if (isTRUE(x$test.based)) "Robust score test" else "Wald test", x$waldtest), "\n", sep = "")
  }
  if (!is.null(x$shares)) {
    percent <- 100 * x$shares
    say(sprintf("Compliers: %.1f%% (always-takers %.1f%%, never-takers %.1f%%)", percent[1], percent[2], percent[3]))
  }
  if (is.null(x$arms)) print_strength(x$strength, digits) else print_arms(x)
  print_validity(if (is.null(x$arms)) x else x["validity"], digits)
  if (length(x$cross.check)) say(describe_cross_check(x$cross.check, digits))
  if (length(x$dropout)) for (line in describe_dropout(x$dropout, x$common.censoring, digits)) say(line)
  say("Variance: ", x$variance)
  invisible(x)
}
