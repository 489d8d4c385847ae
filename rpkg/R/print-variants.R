# The print methods of a scan of variants and of its summary. They share the formats in print-table.R.

# Prints the first `n` variants, with the reasons for missing estimates as footnotes. If the user has dropped a column
# that this needs, the rest is printed as a plain data frame.
#' @export
print.iv_variants <- function(x, digits = 3, n = 20, ...) {
  traits <- c(if (any(endsWith(names(x), ".exposure"))) "exposure", "outcome")
  associations <- c(outer(c("beta.", "se.", "pval."), traits, paste0))
  if (!all(c("SNP", "frequency", "missing", "reason", associations) %in% names(x)) || nrow(x) == 0) {
    print(as.data.frame(x), digits = digits, ...)
    return(invisible(x))
  }
  if (!identical(n, Inf)) check_number(n, above = 0, whole = TRUE)
  first <- as.data.frame(x)[seq_len(min(n, nrow(x))), ]
  notes <- footnotes(ifelse(is.na(first$reason), "", first$reason))
  table <- first[c("SNP", "frequency", "missing", associations)]
  table$frequency <- format_fixed(table$frequency, vapply(table$frequency, decimals_for, 0, 2))
  table[paste0("pval.", traits)] <- lapply(table[paste0("pval.", traits)], format_small_p)
  table$SNP <- trimws(paste(table$SNP, notes$marks))
  print_heading(x)
  print_rows(table, digits, labels = variant_headings)
  if (nrow(x) > n) say("... and ", format_count(nrow(x) - n), " more. print(n = Inf) shows them all.")
  writeLines(notes$lines)
  invisible(x)
}

# The headings of a scan's columns.
variant_headings <- c(
  SNP = "Variant", frequency = "Freq.", missing = "Missing", beta.exposure = "Exposure", se.exposure = "SE",
  pval.exposure = "p-value", beta.outcome = "Log HR", se.outcome = "SE", pval.outcome = "p-value"
)

# P-values as format_p() gives them, except that those under 0.001 get an exponent. Among many tests, their size
# matters.
format_small_p <- function(p) {
  ifelse(is.na(p) | p >= 0.001, format_p(p), ifelse(p < 1e-300, "<1e-300", sprintf("%.0e", p)))
}

# Prints the estimate as a hazard ratio, the variants' strength and heterogeneity, and the worst outliers.
#' @export
print.summary.iv_variants <- function(x, digits = 3, ...) {
  level <- attr(x, "level")
  # Prints the `table`'s first column, then some log hazard ratios as hazard ratios, and then its p-values.
  print_ratios <- function(table, estimate, se, heading) {
    margin <- qnorm((1 + level) / 2) * se
    ratios <- exp(data.frame(estimate, conf.low = estimate - margin, conf.high = estimate + margin))
    shown <- data.frame(table[1], ratios, pval = format_small_p(table$p.value))
    print_rows(shown, digits, level, c(variant_headings, method = "Method", estimate = "Hazard ratio", pval = heading))
  }
  print_heading(x)
  say(
    "The effect of one unit of the exposure, from ", format_count(x$variants),
    if (x$variants > 1) " variants, which must be independent" else " variant",
    if (x$left.out) paste0(" (", format_count(x$left.out), " more had no ratio)"), ":"
  )
  print_ratios(cbind(method = "Inverse variance", x$estimate), x$estimate$estimate, x$estimate$std.error, "p-value")
  cat("\n")
  say(
    "Strength: mean F = ", format_fixed(x$mean.F, 1), ".",
    if (x$mean.F < 10) " Below 10, the estimate is pulled toward the confounded one; see vignette(\"mendelian\")."
  )
  if (x$variants > 1) {
    q <- x$heterogeneity
    say("Heterogeneity: Q = ", format_fixed(q$statistic, 1), " on ", q$df, " df, ", p_phrase(q$p.value), ".")
    say("Outlying variants: ", if (nrow(x$outliers)) format_count(nrow(x$outliers)) else "none", ".")
  }
  if (nrow(x$outliers)) {
    worst <- utils::head(x$outliers, 20)
    print_ratios(worst, worst$ratio, worst$se.ratio, "p-value against the others")
    if (nrow(x$outliers) > nrow(worst)) say("The component `outliers` lists the rest.")
  }
  invisible(x)
}
