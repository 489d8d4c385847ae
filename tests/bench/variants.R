# nolint start: object_usage_linter. run.R and data.R define what is used here.

# A scan at 100,000 rows and 10 covariates. The time for each variant includes its share of the null model's.
groups$variants <- function() {
  data <- cohort(1e5)
  data$exposure <- rnorm(1e5)
  plain <- model(data)
  with_exposure <- plain
  with_exposure[[3]] <- call("|", plain[[3]], quote(exposure))
  # 960 variants, whose frequencies are between two limits, with 2% of calls missing.
  variants <- function(lowest, highest) {
    vapply(runif(960, lowest, highest), function(p) replace(rbinom(1e5, 2, p), sample(1e5, 2000), NA), integer(1e5))
  }
  common <- variants(0.01, 0.5)
  rare <- variants(0.0001, 0.001)

  data$g <- replace(common[, 1], is.na(common[, 1]), mean(common[, 1], na.rm = TRUE))
  theirs <- coxph(model(data, extra = "g"), data, init = c(coef(coxph(plain, data)), 0))
  agree(iv_variants(plain, data, common[, 1:2])$z.outcome[1]^2, theirs$score)
  seconds <- race(
    coxph = coxph(plain, data), outcome = iv_variants(plain, data, common),
    both = iv_variants(with_exposure, data, common), rare = iv_variants(plain, data, rare),
    one_step = iv_variants(plain, data, rare, refit = FALSE), times = 5
  )
  against_coxph <- function(work, scan, ...) report(work, "one `coxph` fit", seconds$coxph, scan / 960, ...)
  against_coxph("a variant in `iv_variants`, 10^5 x 10", seconds$outcome, at_least = 1000)
  against_coxph("the same with an exposure", seconds$both, at_least = 1000)
  against_coxph("a variant with 20 to 200 carriers", seconds$rare)
  against_coxph("the same with `refit = FALSE`", seconds$one_step, at_least = 1000)
}

# nolint end
