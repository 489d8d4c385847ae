# The two data sets of the benchmarks, and the paper's recipe as a peer.

# A binary treatment, 9 normal covariates, weights on 0.2 to 2, about half events.
cohort <- function(n = 1e6, covariates = 9) {
  x <- matrix(rnorm(n * covariates), n, dimnames = list(NULL, paste0("x", seq_len(covariates))))
  z <- rbinom(n, 1, plogis(0.3 * x[, 1]))
  group <- sample(c("complier", "always", "never"), n, replace = TRUE, prob = c(0.6, 0.2, 0.2))
  d <- ifelse(group == "complier", z, group == "always")
  effects <- rep_len(c(0.6, -0.3), covariates) / sqrt(covariates)
  failure <- rexp(n, exp(-0.4 * d + drop(x %*% effects) + 0.4 * (group == "never")))
  censoring <- rexp(n, 0.9)
  status <- as.numeric(failure < censoring)
  w <- runif(n, 0.2, 2)
  # The same events, of which 40% compete with the rest.
  event <- structure(
    as.integer(1 + status * (1 + (runif(n) < 0.4))), levels = c("censored", "a", "b"), class = "factor"
  )
  data.frame(time = pmin(failure, censoring), status, event, d, z, x, w)
}

# 5 binary covariates, 84% compliance in one arm and no access in the other, about 550 events.
screening <- function(n = 154706) {
  x <- sapply(c(x1 = 0.5, x2 = 0.54, x3 = 0.1, x4 = 0.07, x5 = 0.075), rbinom, n = n, size = 1)
  z <- rbinom(n, 1, 0.5)
  complier <- runif(n) < 0.84
  d <- z * complier
  failure <- rexp(n, 3e-4 * exp(-0.4 * d + drop(x %*% c(0.2, 0.05, 0.3, 0.1, 0.2)) + 0.3 * !complier))
  censoring <- runif(n, 7, 15)
  data.frame(time = pmin(failure, censoring), status = as.numeric(failure < censoring), d, z, x)
}

covariates_of <- function(data) grep("^x", names(data), value = TRUE)

model <- function(data, response = "Surv(time, status)", extra = NULL) {
  reformulate(c("d", covariates_of(data), extra), response, env = globalenv())
}

iv_model <- function(data, response = "Surv(time, status)") {
  as.formula(paste(response, "~", paste(covariates_of(data), collapse = " + "), "| d | z"), env = globalenv())
}

# glm, a glm in each cell, then coxph. It gives kappa_vtr, with no valid variance.
recipe <- function(data) {
  x <- covariates_of(data)
  if (is.null(data$w)) data$w <- 1
  logistic <- function(terms, rows) fitted(glm(reformulate(terms, "z"), quasibinomial, rows, weights = rows$w))
  propensity <- logistic(x, data)
  squared <- c("time", x[vapply(data[x], function(values) !all(values %in% 0:1), NA)])
  terms <- c("time", x, sprintf("I(%s^2)", squared), paste0("time:", x))
  projected <- data$z
  for (cell in split(seq_len(nrow(data)), 2 * data$status + data$d)) {
    if (var(data$z[cell]) > 0) projected[cell] <- logistic(terms, data[cell, ])
  }
  kappa <- 1 - data$d * (1 - projected) / (1 - propensity) - (1 - data$d) * projected / propensity
  data$w <- data$w * pmin(pmax(kappa, 0.01), 0.99)
  coxph(model(data), data, weights = w, robust = FALSE) # nolint: object_usage_linter.
}
