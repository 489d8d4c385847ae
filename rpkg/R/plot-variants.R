# The figures of a scan of variants.

#' Plot a scan of variants
#'
#' Plots each variant's association with the outcome against its association with the exposure. If the variants are
#' valid instruments, they scatter about a line through the origin, whose slope is the exposure's effect. The line that
#' is drawn is the estimate of [summary.iv_variants()], and its outliers are marked. Each variant is shown for the
#' allele that raises the exposure, and with its 95% intervals unless there are over 200.
#'
#' For a scan with no exposure, it draws a quantile-quantile plot of the p-values. Variants with no effect follow the
#' diagonal.
#'
#' @param x A table from [iv_variants()].
#' @param ... Passed to [plot()].
#' @return `x`, invisibly.
#' @inherit iv_variants examples
#' @export
plot.iv_variants <- function(x, ...) draw_figure(variants_figure(x), ...)

# The figure that suits a scan.
variants_figure <- function(x) if ("beta.exposure" %in% names(x)) scatter_figure(x) else quantile_figure(x)

# The figure of the associations with the outcome against those with the exposure.
scatter_figure <- function(x) {
  combined <- summary(x)
  used <- variants_with_ratios(x)
  kinds <- c("Variant", if (nrow(combined$outliers)) "Outlier")
  points <- data.frame(
    SNP = used$SNP, exposure = abs(used$beta.exposure), outcome = used$beta.outcome * sign(used$beta.exposure),
    kind = factor(kinds[1 + used$SNP %in% combined$outliers$SNP], kinds)
  )
  # Each variant has two lines, one across and one up, and each line has two ends.
  ends <- function(signs, se) qnorm(0.975) * c(outer(se, signs))
  intervals <- if (nrow(points) <= 200) {
    data.frame(
      exposure = points$exposure + ends(c(-1, 1, 0, 0), used$se.exposure),
      outcome = points$outcome + ends(c(0, 0, -1, 1), used$se.outcome),
      line = seq_len(nrow(points)) + nrow(points) * rep(0:1, each = 2 * nrow(points))
    )
  }
  slope <- data.frame(exposure = c(0, max(points$exposure, intervals$exposure)))
  slope$outcome <- combined$estimate$estimate * slope$exposure
  layers <- list(
    rule_layer("y", 0), line_layer(intervals, "exposure", "outcome", group = "line", col = "grey82", lty = 1, lwd = 1),
    point_layer(points, "exposure", "outcome", "kind"),
    line_layer(slope, "exposure", "outcome", key = "Inverse-variance estimate", col = "black")
  )
  new_figure(
    layers, paste("Change in", x[["exposure"]][1] %||% "the exposure", "per allele"), "Log hazard ratio per allele", x,
    series = kinds, shapes = c(16, 17)
  )
}

# The figure of the outcome's p-values against the quantiles of the uniform distribution. Beyond the 1,000 smallest, at
# most 1,000 more are drawn, since the rest would lie under those.
quantile_figure <- function(x) {
  p <- sort(x[["pval.outcome"]])
  if (length(p) == 0) abort("argument", "there is no p-value to draw")
  ranks <- unique(c(seq_len(min(length(p), 1000)), round(length(p)^seq(0, 1, length.out = 1000))))
  points <- data.frame(expected = -log10(ranks / (length(p) + 1)), observed = -log10(pmax(p[ranks], 1e-300)))
  diagonal <- data.frame(expected = c(0, points$expected[1]), observed = c(0, points$expected[1]))
  layers <- list(
    point_layer(points, "expected", "observed", pch = 16),
    line_layer(diagonal, "expected", "observed", col = "grey30", lty = 3, lwd = 1)
  )
  new_figure(layers, "Expected -log10(p)", "Observed -log10(p)", x)
}
