# Combines the variants of a scan into one estimate. This is arithmetic on the table, which the user may have subset.

# A variant is an outlier if its p-value is below this level divided by the number of variants.
outlier_level <- 0.05

#' The inverse-variance estimate from a scan of variants
#'
#' Combines the variants' ratios into one estimate of the exposure's effect, tests whether they agree, and names those
#' that do not. To use only some variants, subset the table first.
#'
#' The estimate is the mean of the ratios, each with the weight \eqn{w = 1 / se^2}, where se is its `se.ratio`. Their
#' heterogeneity is Cochran's \eqn{Q = \sum w (ratio - estimate)^2}{Q = sum(w (ratio - estimate)^2)}, which for
#' \eqn{k} variants has \eqn{k - 1} degrees of freedom. The estimate's variance is \eqn{1 / \sum w}{1 / sum(w)},
#' multiplied by \eqn{Q / (k - 1)} if that exceeds 1. A variant is an outlier if its ratio differs from the estimate
#' of all the others with a p-value below \eqn{0.05 / k}.
#'
#' The variants must be independent of each other, so prune any that are in linkage disequilibrium. Heterogeneity
#' suggests pleiotropy: some variants affect the outcome other than through the exposure. And when both associations
#' come from the same subjects, weak variants pull the estimate toward the confounded one. `vignette("mendelian",
#' "ivsurv")` says what to do about each.
#'
#' @param object A table from [iv_variants()] that has an exposure. Variants with no ratio are left out.
#' @param level The confidence level.
#' @param ... Not used. An unknown argument is an error.
#' @return A list of class `summary.iv_variants`:
#'
#' * `estimate`: a data frame with one row, which has the log hazard ratio for one unit of the exposure as `estimate`,
#'   and its `std.error`, `conf.low`, `conf.high` and `p.value`.
#' * `heterogeneity`: a data frame with one row, which has Q as `statistic`, and its `df` and `p.value`.
#' * `outliers`: a data frame of the outliers, worst first, with their `SNP`, `ratio`, `se.ratio` and `p.value`.
#' * `variants`, `left.out`: the numbers of variants that were and were not used.
#' * `mean.F`: the mean of their F statistics for the exposure, `(beta.exposure / se.exposure)^2`.
#' @inherit iv_variants examples
#' @export
summary.iv_variants <- function(object, level = 0.95, ...) {
  refuse_dots(...)
  check_number(level, above = 0, below = 1)
  used <- variants_with_ratios(object)
  count <- nrow(used)
  weights <- 1 / used$se.ratio^2
  estimate <- sum(weights * used$ratio) / sum(weights)
  contributions <- weights * (used$ratio - estimate)^2
  q <- if (count > 1) sum(contributions) else NA_real_
  se <- sqrt(max(1, q / (count - 1), na.rm = TRUE) / sum(weights))
  limits <- estimate + c(-1, 1) * qnorm((1 + level) / 2) * se

  # Dividing by 1 less its leverage turns a variant's contribution into its test against all the others.
  apart <- contributions / (1 - weights / sum(weights))
  outliers <- data.frame(used[c("SNP", "ratio", "se.ratio")], p.value = pchisq(apart, 1, lower.tail = FALSE))
  outliers <- outliers[order(-apart)[seq_len(if (count > 1) sum(outliers$p.value < outlier_level / count) else 0)], ]
  structure(class = "summary.iv_variants", columns = attr(object, "columns"), level = level, list(
    estimate = data.frame(
      estimate, std.error = se, conf.low = limits[1], conf.high = limits[2], p.value = 2 * pnorm(-abs(estimate / se))
    ),
    heterogeneity = data.frame(statistic = q, df = count - 1, p.value = pchisq(q, count - 1, lower.tail = FALSE)),
    outliers = `row.names<-`(outliers, NULL), variants = count, left.out = nrow(object) - count,
    mean.F = mean((used$beta.exposure / used$se.exposure)^2)
  ))
}

# The rows of a scan's table that have a ratio, as a plain data frame. It stops if there are none.
variants_with_ratios <- function(x) {
  needed <- c("SNP", "beta.exposure", "se.exposure", "beta.outcome", "se.outcome", "ratio", "se.ratio")
  if (!"beta.exposure" %in% names(x)) {
    abort("argument", "this scan has no exposure; give one, as in Surv(time, status) ~ covariates | exposure")
  }
  if (!all(needed %in% names(x))) abort("argument", "the table has lost ", backticks(setdiff(needed, names(x))))
  used <- as.data.frame(x)[is.finite(x$ratio), needed]
  if (nrow(used) == 0) abort("data", "no variant has an association with both the exposure and the outcome")
  used
}
