# nolint start: object_usage_linter. run.R defines what is used here.

# Trials in which about 60% of the controls switch, and the experimental arm stops treatment at progression. The true
# hazard ratio as observed is the Cox estimate in a trial of a million patients in which no control switches.
true_ratio <- function(psi) {
  set.seed(100)
  rows <- simulate_switching(1e6, psi, switching = 1e-12, stopping = 1)
  exp(coef(wcoxph(Surv(stop, status) ~ z, rows[!duplicated(rows$id, fromLast = TRUE), ]))[[1]])
}

cells <- data.frame(
  n = c(1000, 300, 1000, 1000, 300), psi = c(-0.7, -0.7, -0.3, -0.7, -0.7),
  recensor = c(TRUE, TRUE, TRUE, FALSE, TRUE), variance = rep(c("analytic", "bootstrap"), c(4, 1))
)
cells$truth <- c(true_ratio(-0.7), true_ratio(-0.3))[match(cells$psi, c(-0.7, -0.3))]

one_trial <- function(n, psi, recensor, variance, truth) {
  trial <- simulate_switching(n, psi, switching = 0.6, stopping = 1)
  # A row that is shorter than the rounding of times is refused.
  fit <- tryCatch(
    ivaft(Surv(start, stop, status) ~ d | z, trial, id, cutoff, variance = variance, recensor = recensor),
    ivsurv_data = function(error) NULL
  )
  if (is.null(fit) || !fit$converged) {
    return(rep(NA_real_, 6))
  }
  covers <- function(limits, value) if (length(limits)) prod(limits - value) <= 0 else NA
  # Untreated times are exponential with rate 0.5, so their mean restricted to 1 is 2 (1 - exp(-1 / 2)).
  mean <- if (variance == "bootstrap") unlist(iv_curves(fit, 1, type = "rmst")[3, c("conf.low", "conf.high")])
  c(
    fit$observed.ratio[[1]], fit$hazard.ratio[[1]], covers(fit$observed.ratio[2:3], truth), covers(fit$interval, psi),
    covers(fit$observed.percentile[2:3], truth), covers(mean, 2 * (1 - exp(-1 / 2)))
  )
}
results <- c(run_cells(cells[1:4, ], 2000, one_trial), run_cells(cells[5, ], 500, one_trial))

write_table(
  "crossover", cells[1:4], `true ratio` = sprintf("%.3f", cells$truth),
  rows_of(results, function(cell) {
    fitted <- cell[, !is.na(cell[1, ])]
    cover <- sub("NA", "", apply(fitted[3:6, ], 1, percent))
    c(
      samples = ncol(cell), `fitted %` = percent(!is.na(cell[1, ])),
      `median ratio` = sprintf("%.3f", median(fitted[1, ])),
      `median always-treated ratio` = sprintf("%.3f", median(fitted[2, ], na.rm = TRUE)),
      setNames(cover, paste(c("ratio", "psi", "percentile", "restricted mean"), "cover %"))
    )
  })
)
# nolint end
