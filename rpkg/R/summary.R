describe_estimand <- function(fit) {
  options <- fit$spec$options
  kind <- if (is.null(fit$cause) || length(attr(fit$spec$frame[[1]], "states")) == 1) {
    "hazard"
  } else if (identical(options$hazard, "subdistribution")) {
    "subdistribution hazard"
  } else {
    "cause-specific hazard"
  }
  effect <- paste0(
    "the ", kind, if (is_additive(fit)) " difference" else " ratio", if (kind != "hazard") paste0(" of ", fit$cause)
  )
  adjusted <- !has_own_weights(fit) && "covariate" %in% fit$spec$roles
  paste0(effect, if (is.null(fit$method)) {
    ", for each unit of time. It is an association: no instrument is used."
  } else if (startsWith(fit$method, "kappa")) {
    " among compliers, who take the treatment if and only if the instrument encourages it."
  } else if (is_additive(fit)) {
    " that the treatment causes in the whole population, for each unit of time."
  } else if (fit$method %in% c("2sps", "2sri")) {
    " given the covariates, by a two-stage approximation that is exact only if there is no effect."
  } else {
    paste0(
      " in the whole population, averaged over unmeasured confounders", if (adjusted) ", given the covariates", "."
    )
  })
}

describe_coding <- function(fit) {
  describe <- function(names, heading) {
    coding <- fit$spec$coding[intersect(names, names(fit$spec$coding))]
    values <- vapply(coding, function(one) paste0(one$labels[2], ", against ", one$labels[1]), "")
    if (length(values)) paste0(heading, ": ", paste(names(values), "=", values, collapse = "; "))
  }
  c(describe(fit$spec$treatments, "Treated"), if (!is.null(fit$shares)) describe(fit$spec$instruments, "Encouraged"))
}

describe_variance <- function(fit) {
  clusters <- if (fit$ncluster < fit$n) paste0(", ", fit$ncluster, " clusters")
  switch(fit$variance,
    analytic = paste0("analytic, robust", if (!is.null(fit$method)) ", through all stages", clusters),
    model = "model-based",
    bootstrap = paste0(
      "bootstrap ", toupper(fit$spec$options$spread), " of ", NROW(fit$bootstrap), " replicates (", fit$redrawn %||% 0,
      " redrawn)", clusters
    )
  )
}

#' @rdname ivsurv_fit
#' @export
summary.ivsurv_fit <- function(object, conf.int = 0.95, ...) {
  table <- wald_table(object$coefficients, standard_errors(object), conf.int)
  limits <- paste0(c("lower .", "upper ."), round(100 * conf.int, 2))
  as_table <- function(columns, headings) with_columns(do.call(cbind, columns), headings, names(object$coefficients))
  if (is_additive(object)) {
    coefficients <- as_table(table[1:4], c("coef", "se(coef)", "z", "Pr(>|z|)"))
    intervals <- as_table(table[c(1, 5, 6)], c("coef", limits))
  } else {
    ratios <- exponentiated(table)
    coefficients <- as_table(c(table[1], ratios[1], table[2:4]), c("coef", "exp(coef)", "se(coef)", "z", "Pr(>|z|)"))
    intervals <- as_table(c(ratios[1], 1 / ratios[1], ratios[5:6]), c("exp(coef)", "exp(-coef)", limits))
  }
  kept <- c(
    "call", "method", "n", "nevent", "nsubject", "skipped", "na.action", "converged", "strength", "shares", "roots"
  )
  structure(class = "summary.ivsurv_fit", c(object[intersect(kept, names(object))], list(
    coefficients = coefficients, conf.int = intervals, waldtest = wald_test(object),
    estimand = describe_estimand(object), coding = describe_coding(object), variance = describe_variance(object),
    tau = if (is_additive(object)) object$tau, varying = names(object$cumulative)[-1]
  )))
}

say <- function(...) writeLines(strwrap(paste0(...), exdent = 2))

# After do.call(), a call holds all of the data.
print_call <- function(call) {
  lines <- deparse(call, nlines = 13)
  cat("Call:\n", paste(c(utils::head(lines, 12), if (length(lines) > 12) "    ..."), collapse = "\n"), "\n\n", sep = "")
}

print_missing <- function(na_action) if (length(na_action)) cat("   (", naprint(na_action), ")\n", sep = "")

format_test <- function(name, test) {
  p_value <- sub("^([^<])", "=\\1", format.pval(test[["pvalue"]], digits = 2))
  sprintf("%s = %.2f on %d df, p%s", name, test[["test"]], as.integer(test[["df"]]), p_value)
}

format_count <- function(count) format(count, scientific = FALSE)

print_estimates <- function(x, digits, ...) {
  print_call(x$call)
  say("Estimand", if (!is.null(x$method)) paste0(" (", x$method, ")"), ": ", x$estimand)
  for (line in x$coding) say(line)
  cat(
    "\n  n= ", format_count(x$n), if (x$nsubject < x$n) paste0(" rows of ", format_count(x$nsubject), " subjects"),
    ", number of events= ", format_count(x$nevent),
    if (!is.null(x$tau)) paste0(" up to time ", format(x$tau, digits = digits)),
    if (isTRUE(x$skipped > 0)) paste0(" (", x$skipped, " skipped: their risk sets' weights cancel)"), "\n",
    sep = ""
  )
  print_missing(x$na.action)
  cat("\n")
  if (!x$converged) {
    say("There is no estimate: no root of the estimating equation was found.")
  } else if (nrow(x$coefficients) > 0) {
    columns <- colnames(x$coefficients)
    printCoefmat(
      x$coefficients, digits, cs.ind = which(columns %in% c("coef", "se(coef)")), tst.ind = which(columns == "z"), ...
    )
  }
  if (length(x$roots)) say("The estimating equation has several roots: ", toString(signif(x$roots, digits)), ".")
  if (length(x$varying)) say("Time-varying effects, in cumulative_coef(): ", toString(x$varying))
}

print_strength <- function(strength, digits) {
  for (k in seq_len(NROW(strength))) {
    one <- strength[k, ]
    say(
      "Instrument strength", if (nrow(strength) > 1) paste(" for", one$treatment), ": F = ",
      format(one$F, digits = digits),
      " on ", one$df1, " and ", format_count(one$df2), " df (robust F = ", format(one$F.clustered, digits = digits),
      ")",
      if (min(one$F, one$F.clustered) < 10) ", which is weak"
    )
  }
}

#' @export
print.ivsurv_fit <- function(x, digits = max(getOption("digits") - 3, 3), signif.stars = FALSE, ...) {
  print_estimates(summary(x), digits, signif.stars = signif.stars, ...)
  if (!is.null(x$strength)) cat("\n")
  print_strength(x$strength, digits)
  invisible(x)
}

#' @export
print.summary.ivsurv_fit <- function(x, digits = max(getOption("digits") - 3, 3), ...) {
  print_estimates(x, digits, ...)
  cat("\n")
  if (x$waldtest[["df"]] > 0) {
    print(x$conf.int, digits = digits)
    cat("\n", format_test("Wald test", x$waldtest), "\n", sep = "")
  }
  if (!is.null(x$shares)) {
    say(
      do.call(
        sprintf, c("Compliers: %.1f%% (always-takers %.1f%%, never-takers %.1f%%)", as.list(100 * unname(x$shares)))
      )
    )
  }
  print_strength(x$strength, digits)
  say("Variance: ", x$variance)
  invisible(x)
}
