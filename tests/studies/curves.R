# nolint start: object_usage_linter. run.R defines what is used here.
times <- c(0.25, 0.5)

# Each design has a fit, and its true curve at a dose.
compliers <- function(scenario, method) {
  list(
    fit = function() ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000, scenario), method),
    truth = function(time, dose) {
      effects <- attr(simulate_compliers(1, scenario), "truth")
      integrate(function(x) exp(-time * exp(effects[["d"]] * dose + effects[["x"]] * x)) / 2, -1, 1)$value
    }
  )
}

population <- function(formula, method, ratio) {
  list(
    fit = function() ivcox(formula, simulate_marginal(2000, ratio), method),
    truth = function(time, dose) exp(-time * ratio^dose)
  )
}

competing <- function(method) {
  # The mean of exp(-a u) for u uniform on -0.5 to 0.5.
  averaged <- function(a) sinh(a / 2) / (a / 2)
  list(
    fit = function() {
      ivaddhaz(Surv(time, event) ~ x | d | z, simulate_competing(2000), method, cause = "relapse", tau = 0.6)
    },
    truth = function(time, dose) {
      1 - (0.2 + 0.8 * exp(-time)) * exp(-0.5 * dose * time) * averaged(0.2 * time) * averaged(0.4 * time)
    },
    doses = c(0, 0.4)
  )
}

designs <- list(
  "Kianian 1, kappa_vtr" = compliers(1, "kappa_vtr"), "Kianian 1, kappa" = compliers(1, "kappa"),
  "Kianian 2, kappa_vtr" = compliers(2, "kappa_vtr"), "Kianian 2, kappa" = compliers(2, "kappa"),
  "Zheng, 2sps" = competing("2sps"), "Zheng, 2sri" = competing("2sri"),
  "Martinez-Camblor, ratio 1, marginal" = population(Surv(time, status) ~ d | z, "marginal", 1),
  "Martinez-Camblor, ratio 3/2, marginal" = population(Surv(time, status) ~ d | z, "marginal", 1.5),
  "Martinez-Camblor, ratio 3/2, wang" = population(Surv(time, status) ~ d | I(z < 0), "wang", 1.5)
)

results <- run_cells(data.frame(name = names(designs)), 1000, function(name) {
  design <- designs[[name]]
  doses <- if (is.null(design$doses)) 0:1 else design$doses
  truth <- outer(times, doses, Vectorize(design$truth))
  truth <- c(truth, truth[, 2] - truth[, 1])
  curves <- tryCatch(iv_curves(design$fit(), times, doses), ivsurv_convergence = function(error) NULL)
  if (is.null(curves)) NA * truth else curves$conf.low <= truth & truth <= curves$conf.high
})

coverage <- rows_of(results, function(cell) apply(cell, 1, function(covers) percent(na.omit(covers))))
colnames(coverage) <- paste(rep(c("untreated", "treated", "difference"), each = 2), "at", times)
write_table("curves", design = names(designs), coverage)
# nolint end
