# Realistic designs on which the estimators can fail. The studies use them too.

# Half are compliers, with a log hazard ratio of -0.5; the others' hazards are their own.
guard_trial <- function(variant = "trial", n = 2000, clusters = NULL) {
  x <- if (variant == "eligibility") runif(n, -2, 2) else rnorm(n)
  z <- rbinom(n, 1, if (variant == "eligibility") ifelse(x > 1, 0.8, 0.3) else 0.5)
  effect <- -0.5
  site <- seq_len(n)
  frailty <- 1
  if (length(clusters)) {
    sizes <- rgamma(clusters, 1 / 0.8^2)
    site <- c(rep(seq_len(clusters), 5), sample(clusters, n - 5 * clusters, TRUE, sizes))
    z <- site %% 2
    frailty <- exp(rnorm(clusters, sd = 0.3))[site]
    effect <- 0
  }
  share <- switch(variant, `few compliers` = 0.15, eligibility = 0.3, 0.5)
  group <- sample(3, n, TRUE, c(share, rep((1 - share) / 2, 2)))
  d <- ifelse(group == 1, z, group == 2)
  others <- switch(variant, mild = c(2, 0.7), `few compliers` = c(5, 0.5), c(3, 0.5))
  cumulative <- rexp(n) / (frailty * exp(0.5 * x) * ifelse(group == 1, exp(effect * d), c(1, others)[group]))
  failure <- if (variant == "skewed") qlnorm(-cumulative, 0, 1.5, lower.tail = FALSE, log.p = TRUE) else cumulative
  censoring <- switch(variant,
    skewed = rexp(n, 0.05), calendar = ifelse(z == 1, runif(n, 0.3, 1), runif(n, 1, 3)),
    `dropout by treatment` = pmin(rexp(n, ifelse(d == 1, 0.1, 0.5)), 2), runif(n, 0, 3)
  )
  data <- data.frame(time = pmin(failure, censoring), status = as.numeric(failure <= censoring), d, z, x, site)
  structure(data, truth = c(d = effect))
}

# `curve` bends the covariate's effect on the treatment and on the hazard.
guard_additive <- function(effect, n = 4000, curve = 0) {
  u <- runif(n)
  x <- rnorm(n)
  z <- rbinom(n, 1, 0.5)
  d <- as.numeric(-1.5 + z + x + curve * (x^2 - 1) + qnorm(u) + rnorm(n, sd = 0.5) > 0)
  failure <- rexp(n, 0.2 + effect * d + 0.8 * u + curve * x^2 / 2)
  censoring <- runif(n, 0, 3)
  data <- data.frame(time = pmin(failure, censoring), status = as.numeric(failure <= censoring), d, z, x)
  structure(data, truth = c(d = effect))
}

# No effect, and variants that together explain 5% of a confounded exposure.
guard_variants <- function(variants, n = 2000) {
  g <- matrix(rbinom(n * variants, 2, 0.3), n)
  u <- rnorm(n)
  d <- drop((g - 0.6) %*% rep(sqrt(0.05 / 0.42 / variants), variants)) + sqrt(0.95 / 2) * (u + rnorm(n))
  failure <- rexp(n, exp(0.6 * u))
  censoring <- runif(n, 0, 3)
  data <- data.frame(time = pmin(failure, censoring), status = as.numeric(failure <= censoring), d)
  data$g <- g
  structure(data, truth = c(d = 0))
}

# No effect, and a lognormal frailty that also decides the treatment.
guard_frailty <- function(n = 2000) {
  u <- rnorm(n)
  x <- rnorm(n)
  z <- rbinom(n, 1, 0.5)
  d <- as.numeric(-1.5 + 1.5 * z + 0.5 * x + u + rnorm(n, sd = 0.5) > 0)
  failure <- rexp(n, exp(0.5 * x + u))
  censoring <- runif(n, 0, 3)
  data <- data.frame(time = pmin(failure, censoring), status = as.numeric(failure <= censoring), d, z, x)
  structure(data, truth = c(d = 0))
}

# A trial with a propensity and a share of compliers that depend on x, and dropout that depends on z, d and x. Among
# compliers the hazard is exp(-0.5 d + 0.5 x), times the stratum's number if there are strata. Each variant changes one
# thing. The two on which method = "balanced" fails are "dropout by class" and "hidden interaction".
balanced_trial <- function(variant = "dropout by cell", n = 2000, strata = 1) {
  x <- rnorm(n)
  u <- rnorm(n)
  v <- rnorm(n)
  stratum <- sample(strata, n, TRUE)
  level <- 1 + (stratum - 1) %% 3
  hidden <- if (variant == "hidden interaction") 0.5 * u * v else 0
  propensity <- plogis(0.4 * x + 0.4 * (level - 1) + hidden)
  z <- rbinom(n, 1, propensity)
  group <- ifelse(runif(n) < plogis(0.5 * x), 1, sample(2:3, n, TRUE))
  d <- ifelse(group == 1, z, group == 2)
  slope <- if (variant == "interaction") 0.3 else 0
  others <- c(1, 3, 0.5)[group] * exp(hidden)
  failure <- rexp(n, level * exp(0.5 * x) * ifelse(group == 1, exp((slope * x - 0.5) * d), others))
  competing <- if (variant == "competing") rexp(n, c(0.3, 1, 0.1)[group] * exp(0.5 * d - 0.3 * x)) else Inf
  dropout <- switch(variant,
    `dropout by class` = ifelse(group == 3, 1, 0.1), `hidden interaction` = 0.3,
    0.3 * exp(0.8 * z - 0.5 * d + 0.3 * x) * level^z
  )
  censoring <- pmin(rexp(n, dropout), 3)
  time <- pmin(failure, competing, censoring)
  event <- factor((time == failure) + 2 * (time == competing), 0:2, c("censored", "relapse", "death"))
  data <- data.frame(time, status = as.numeric(time == failure), event, d, z, x, u, v, stratum, propensity)
  structure(data, truth = c(d = -0.5, `d:x` = slope))
}
