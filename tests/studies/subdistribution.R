# nolint start: object_usage_linter. run.R defines what is used here.

# The incidence of relapse in Fine and Gray's model, for a linear predictor.
incidence <- function(time, predictor) 1 - (1 + 0.5 * expm1(-time))^exp(predictor)

# Follows subjects whose times to relapse have the given ranks, between 0 and 1. Those who never relapse die.
follow <- function(data, predictor, rank, censoring_rate) {
  relapses <- rank < incidence(Inf, predictor)
  failure <- rexp(nrow(data), exp(0.3 * data$d - 0.3 * data$x))
  failure[relapses] <- -log1p(2 * ((1 - rank[relapses])^exp(-predictor[relapses]) - 1))
  censoring <- pmin(rexp(nrow(data), censoring_rate), 3)
  data$time <- pmin(failure, censoring)
  data$event <- factor((failure < censoring) * (2 - relapses), 0:2, c("censored", "relapse", "death"))
  data
}

# Two thirds are compliers, who follow the model. Always-takers relapse more, and never-takers less.
complier_trial <- function(effect, by_arm, n = 2000) {
  x <- runif(n, -1, 1)
  z <- rbinom(n, 1, plogis(x / 2))
  type <- sample(c("complier", "always", "never"), n, TRUE, c(4, 1, 1))
  d <- ifelse(type == "complier", z, type == "always")
  predictor <- ifelse(type == "complier", effect * d, ifelse(type == "always", 0.6, -0.6)) + 0.4 * x
  follow(data.frame(x, z, d), predictor, runif(n), if (by_arm) 0.2 + 0.4 * z else 0.4)
}

# The whole population follows the model. A confounder raises the chance of treatment and hastens relapse.
population_trial <- function(effect, by_arm, n = 2000) {
  x <- runif(n, -1, 1)
  z <- rbinom(n, 1, 0.5)
  u <- rnorm(n)
  d <- rbinom(n, 1, 0.05 + 0.6 * z + 0.3 * pnorm(u))
  rank <- pnorm(-0.6 * u + 0.8 * rnorm(n))
  follow(data.frame(x, z, d), effect * d + 0.4 * x, rank, if (by_arm) 0.2 + 0.4 * z else 0.4)
}

# Everyone complies, so no instrument is needed.
randomised_trial <- function(effect, by_arm, n = 500) {
  data <- data.frame(x = runif(n, -1, 1), d = rbinom(n, 1, 0.5))
  data$z <- data$d
  follow(data, effect * data$d + 0.4 * data$x, runif(n), if (by_arm) 0.2 + 0.4 * data$z else 0.4)
}

trials <- list(compliers = complier_trial, population = population_trial, randomised = randomised_trial)
methods <- list(
  compliers = c("kappa_vtr", "kappa_v", "kappa"), population = c("marginal", "wang", "2sps", "2sri"),
  randomised = "wcrr"
)
cells <- data.frame(
  design = rep(names(trials), c(2, 3, 2)), effect = c(-0.5, -0.5, 0, 0, -0.5, -0.5, -0.5),
  by_arm = c(FALSE, TRUE, FALSE, TRUE, FALSE, FALSE, TRUE)
)

# The hazard ratio that "wang" estimates is not conditional on x, so it is the model's only if there is no effect.
# The projected weights refuse censoring groups.
methods_in <- function(design, effect, by_arm) {
  setdiff(methods[[design]], c(if (effect != 0) "wang", if (by_arm) c("kappa_vtr", "kappa_v")))
}

results <- run_cells(cells, 1000, function(design, effect, by_arm) {
  data <- structure(trials[[design]](effect, by_arm), truth = c(d = effect))
  censoring <- if (by_arm) ~ strata(z) else ~1
  unlist(sapply(methods_in(design, effect, by_arm), simplify = FALSE, function(method) {
    fit <- if (method == "wcrr") {
      wcrr(Surv(time, event) ~ d + x, data, cause = "relapse", censoring = censoring)
    } else {
      ivcox(
        Surv(time, event) ~ x | d | z, data, method, cause = "relapse", censoring = censoring,
        hazard = "subdistribution", control = iv_control(checks = FALSE)
      )
    }
    covers <- NA
    if (method %in% c("wcrr", "kappa") && fit$converged) {
      predicted <- predict(fit, data.frame(d = 1, x = 0), times = 1)
      covers <- predicted$conf.low <= incidence(1, effect) && incidence(1, effect) <= predicted$conf.high
    }
    c(assess(fit, data), incidence = covers)
  }))
})

write_table("subdistribution", do.call(rbind, lapply(seq_len(nrow(cells)), function(k) {
  do.call(rbind, lapply(methods_in(cells$design[k], cells$effect[k], cells$by_arm[k]), function(method) {
    covers <- na.omit(results[[k]][paste0(method, ".incidence"), ])
    data.frame(
      design = cells$design[k], effect = cells$effect[k], censoring = if (cells$by_arm[k]) "by arm" else "common",
      method, t(figures(results[[k]], method)[c("fitted %", "bias", "SD", "mean SE", "cover %")]),
      `incidence cover %` = if (length(covers)) percent(covers) else "", check.names = FALSE
    )
  }))
})))
# nolint end
