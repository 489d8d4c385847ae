# The false-positive rate of iv_variants() for rare variants that have no effect. Each cell has 150 cohorts of 10,000
# subjects, with 2,000 variants in each, so 30 p-values are expected below 0.0001.
# nolint start: object_usage_linter. run.R defines what is used here.
cells <- data.frame(
  `events %` = c(2, 2, 50, 10), carriers = c(20, 200, 20, 20), design = c("plain", "plain", "plain", "registry"),
  check.names = FALSE
)

results <- run_cells(cells, 150, function(`events %`, carriers, design) { # nolint: object_name_linter.
  n <- 10000
  variants <- 2000
  cohort <- data.frame(x1 = rnorm(n), x2 = rbinom(n, 1, 0.5), site = 1, entry = 0)
  # The registry has delayed entry, tied times, and four strata that differ in both their hazards and their carriers.
  if (design == "registry") cohort <- transform(cohort, site = rep(1:4, each = n / 4), entry = sample(0:20, n, TRUE))
  onset <- rexp(n, cohort$site * exp(0.5 * cohort$x1 + 0.5 * cohort$x2))
  censoring <- runif(n, 0.5, 1)
  end <- quantile(onset / censoring, `events %` / 100)
  time <- 50 * pmin(onset / end, censoring)
  cohort$exit <- cohort$entry + if (design == "registry") ceiling(time) else time
  cohort$status <- onset / end < censoring

  genotypes <- matrix(0L, n, variants)
  chances <- rep(seq_len(n), cohort$site)
  rows <- chances[sample.int(length(chances), carriers * variants, replace = TRUE)]
  genotypes[cbind(rows, rep(seq_len(variants), each = carriers))] <- 1L
  formula <- if (design == "plain") Surv(exit, status) ~ x1 + x2 else Surv(entry, exit, status) ~ x1 + x2 + strata(site)
  scan <- iv_variants(formula, cohort, genotypes, refit = FALSE)
  multiples <- function(p) c(`0.01` = mean(p < 0.01) / 0.01, `0.0001` = mean(p < 1e-4) / 1e-4)
  c(normal = multiples(2 * pnorm(-abs(scan$z.outcome))), saddlepoint = multiples(scan$pval.outcome))
})

write_table("variants-rare", cells, rows_of(results, function(cell) {
  structure(sprintf("%.2f", rowMeans(cell)), names = sub(".", " at ", rownames(cell), fixed = TRUE))
}))
# nolint end
