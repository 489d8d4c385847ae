# nolint start: object_usage_linter. run.R defines what is used here.

# In both designs the experimental arm stops treatment at progression, and psi is -0.7.

# The untreated times to progression and from there to death are exponential, with a shared frailty. A share `switching`
# of the controls, the frail more often, take the treatment from progression until death.
illness_death <- function(n, switching) {
  z <- rbinom(n, 1, 0.5)
  frail <- rbinom(n, 1, 0.5)
  rate <- exp(0.5 * frail - 0.25)
  switches <- z == 0 & runif(n) < switching * (0.8 + 0.4 * frail)
  before <- rexp(n, rate) * exp(0.7 * z)
  death <- before + rexp(n, 1.25 * rate) * exp(0.7 * switches)
  cutoff <- runif(n, 3, 6)
  time <- pmin(death, cutoff)
  share <- pmin(before / time, 1)
  data.frame(time, status = death < cutoff, z, cutoff, d = z * share + switches * (1 - share))
}

# simulate_switching(), with one row for each patient. The controls who die soonest nearly all switch, so the early
# deaths have had much the same treatment in both arms, and psi is barely identified.
proportional <- function(n, switching) {
  rows <- simulate_switching(n, -0.7, max(switching, 1e-12), stopping = 1)
  last <- rows[!duplicated(rows$id, fromLast = TRUE), ]
  transform(last, time = stop, d = pmin(c(rowsum(rows$d * (rows$stop - rows$start), rows$id)) / stop, 1))
}

designs <- list(`illness-death` = illness_death, proportional = proportional)

# The true hazard ratio as observed is the Cox estimate in a large trial in which no control switches.
set.seed(100)
truths <- vapply(designs, function(design) exp(coef(wcoxph(Surv(time, status) ~ z, design(4e5, 0)))[[1]]), 0)

# The bootstrap's percentile limits for that ratio. Its draws leave the later samples as they would have been.
percentiles <- function(trial) {
  stream <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", stream, globalenv()))
  ivaft(Surv(time, status) ~ d | z, trial, censor_time = "cutoff", variance = "bootstrap")$observed.percentile[2:3]
}

cells <- data.frame(
  design = names(designs)[c(1, 1, 1, 2)], n = c(1000, 400, 1000, 1000), recensor = c(TRUE, TRUE, FALSE, TRUE)
)
results <- run_cells(cells, 1000, function(design, n, recensor) {
  trial <- designs[[design]](n, 0.6)
  fit <- ivaft(Surv(time, status) ~ d | z, trial, censor_time = cutoff, recensor = recensor)
  covers <- function(limits, value) limits[[1]] <= value && value <= limits[[2]]
  c(
    ratio = fit$observed.ratio[[1]], always = fit$hazard.ratio[[1]], bounded = all(is.finite(fit$interval)),
    covered = covers(fit$observed.ratio[2:3], truths[[design]]), psi = covers(fit$interval, -0.7),
    percentile = if (recensor && design == "illness-death") covers(percentiles(trial), truths[[design]]) else NA
  )
})

write_table(
  "crossover", cells, `true ratio` = sprintf("%.3f", truths[cells$design]),
  rows_of(results, function(cell) {
    fitted <- cell[, !is.na(cell["ratio", ])]
    c(
      `fitted %` = percent(!is.na(cell["ratio", ])), `median ratio` = sprintf("%.3f", median(fitted["ratio", ])),
      `median always-treated ratio` = sprintf("%.3f", median(fitted["always", ], na.rm = TRUE)),
      `ratio cover %` = percent(fitted["covered", ]), `psi cover %` = percent(fitted["psi", ]),
      `psi bounded %` = percent(fitted["bounded", ]),
      `ratio cover % if bounded` = percent(fitted["covered", fitted["bounded", ] == 1]),
      `ratio cover % by percentiles` = percent(fitted["percentile", ])
    )
  })
)
# nolint end
