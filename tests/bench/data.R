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

# What a registry holds: factors, text, missing values, whole days over ten years, about 40% events.
registry <- function(n = 5e5) {
  data <- data.frame(
    age = round(rnorm(n, 62, 11)), marker = rnorm(n), sex = factor(sample(c("female", "male"), n, TRUE)),
    stage = sample(c("I", "II", "III", "IV"), n, TRUE, c(0.35, 0.3, 0.2, 0.15)), smoker = runif(n) < 0.25,
    region = factor(sample(20, n, TRUE), labels = LETTERS[1:20]), site = sample(200, n, TRUE)
  )
  data$z <- rbinom(n, 1, plogis(0.01 * (data$age - 62)))
  group <- sample(c("complier", "always", "never"), n, replace = TRUE, prob = c(0.6, 0.2, 0.2))
  data$d <- as.integer(ifelse(group == "complier", data$z, group == "always"))
  risk <- -0.4 * data$d + 0.03 * (data$age - 62) + 0.2 * data$marker + 0.2 * (data$sex == "male") + 0.3 * data$smoker +
    0.25 * match(data$stage, c("I", "II", "III", "IV")) + as.integer(data$region) / 80 + 0.4 * (group == "never")
  failure <- rexp(n, exp(risk) / 7000)
  censoring <- runif(n, 0, 3652)
  data$time <- ceiling(pmin(failure, censoring))
  data$status <- as.integer(failure <= censoring)
  data$marker[runif(n) < 0.03] <- NA
  data
}

registry_model <- Surv(time, status) ~ d + age + marker + sex + stage + smoker + region
registry_iv_model <- Surv(time, status) ~ age + marker + sex + stage + smoker + region | d | z

# The steps of the two scripts, which find `fitter`, `formula` and `data` where they are run.
cox_script <- expression(
  fit = fit <- fitter(formula, data), summary = summary(fit), survfit = survfit(fit, two_rows(data)),
  predict = predict(fit, data, type = "survival")
)
iv_script <- expression(
  fit = fit <- fitter(formula, data), summary = summary(fit), iv_diagnostics = iv_diagnostics(fit),
  iv_balance = iv_balance(fit), iv_compare = iv_compare(fit), iv_curves = iv_curves(fit),
  test_constant = test_constant(fit)
)

two_rows <- function(data) utils::head(stats::na.omit(data[1:20, ]), 2)

script_scope <- function(fitter, formula, data) {
  scope <- list2env(list(fitter = fitter, data = data), parent = globalenv())
  scope$formula <- `environment<-`(formula, scope)
  scope
}

run_script <- function(script, fitter, formula, data) lapply(script, eval, script_scope(fitter, formula, data))

# Linux keeps the peak of resident memory, and lets a process reset it.
peak_megabytes <- function(code) {
  megabytes <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  gc()
  writeLines("5", "/proc/self/clear_refs")
  before <- megabytes("VmRSS")
  force(code)
  megabytes("VmHWM") - before
}
