library(survival)

# The reference data are not ours to ship. `make test` says where they are.
shared_data <- function(name) {
  path <- file.path(Sys.getenv("IVSURV_REFERENCE_DATA"), name)
  skip_if_not(file.exists(path), paste(name, "is not in the folder that IVSURV_REFERENCE_DATA names"))
  read.csv(path)
}

# Small, with a bit of everything: ties, strata, clusters, weights, competing
# risks, entry times, and binary and continuous treatments and instruments.
mixed_data <- function(n = 1000, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(
    x = rnorm(n), b = rbinom(n, 1, 0.4), g = sample(c("p", "q"), n, TRUE), z2 = rnorm(n), w = runif(n, 0.5, 2)
  )
  u <- rnorm(n)
  data$z <- rbinom(n, 1, plogis(0.4 * data$x))
  data$d <- as.numeric(2 * data$z + 0.7 * data$z2 + 0.6 * u + 0.2 * data$x + rnorm(n) > 1)
  data$dose <- data$z + 0.8 * data$z2 + 0.5 * u + rnorm(n, sd = 0.7)
  failure <- rexp(n, exp(-0.4 * data$d + 0.3 * data$x + 0.3 * u))
  censoring <- rexp(n, 0.5)
  data$exact <- pmin(failure, censoring)
  data$time <- ceiling(20 * data$exact) / 20
  data$status <- as.numeric(failure < censoring)
  data$event <- factor(data$status * sample(1:2, n, TRUE, c(0.7, 0.3)), 0:2, c("censored", "relapse", "death"))
  data$entry <- floor(20 * data$exact * runif(n) * rbinom(n, 1, 0.5)) / 20
  data$site <- sample(n / 4, n, TRUE)
  data$id <- seq_len(n)
  data
}

# Cuts each row in two, if it spans the cut.
split_rows <- function(data, cut = 0.325) {
  spans <- data$entry < cut & cut < data$time
  early <- data[spans, ]
  early$time <- cut
  early$status <- 0
  early$event[] <- "censored"
  data$entry[spans] <- cut
  rbind(data, early)
}

cancer <- local({
  data <- rotterdam[rotterdam$nodes > 0, ]
  data$late <- data$year >= 1990
  data$time <- ifelse(data$recur == 1, data$rtime, data$dtime)
  data$event <- factor(ifelse(data$recur == 1, 1, 2 * data$death), 0:2, c("censored", "recurrence", "death"))
  data
})

tight <- iv_control(tolerance = 1e-13)

quietly <- function(expression) suppressWarnings(expression, classes = "ivsurv_warning")

se <- function(fit) sqrt(diag(vcov(fit)))

expect_same_fit <- function(fit, expected, tolerance = 1e-8) {
  expect_equal(unname(coef(fit)), unname(coef(expected)), tolerance = tolerance)
  expect_equal(unname(vcov(fit)), unname(vcov(expected)), tolerance = tolerance)
}

expect_refusal <- function(expression, pattern, kind = "error") {
  expect_error(expression, pattern, class = paste0("ivsurv_", kind))
}

# w times the derivative of a statistic in w, along a direction.
numerical_influence <- function(statistic, data, direction, step = 1e-5) {
  at <- function(sign) statistic(`[[<-`(data, "w", value = data$w * (1 + sign * step * direction)))
  (at(1) - at(-1)) / (2 * step)
}

# Random directions test every row's influence at once.
expect_influence <- function(fit_to, data, label = NULL) {
  influence <- residuals(fit_to(data), "dfbeta")
  for (direction in withr::with_seed(1, replicate(2, rnorm(nrow(data)), simplify = FALSE))) {
    numerical <- numerical_influence(function(data) coef(fit_to(data)), data, direction)
    expect_equal(unname(drop(direction %*% influence)), unname(numerical), tolerance = 1e-5, label = label)
  }
}

# The message of the one warning or error of ours that an expression gives.
said <- function(expression) {
  tryCatch({
    expression
    stop("nothing was said")
  }, ivsurv_warning = conditionMessage, ivsurv_error = conditionMessage)
}

# The code that a message advises, as its pattern's first group finds it.
advised <- function(message, pattern) str2lang(regmatches(message, regexec(pattern, message, perl = TRUE))[[1]][2])

# Evaluates an expression with `fitter` standing for wcoxph, and then for coxph.
expect_as_coxph <- function(expression, tolerance = 1e-7) {
  expression <- substitute(expression)
  env <- parent.frame()
  with_fitter <- function(name) {
    eval(do.call(substitute, list(expression, list(fitter = as.name(name)))), new.env(parent = env))
  }
  expect_equal(
    with_fitter("wcoxph"), with_fitter("coxph"), tolerance = tolerance, ignore_formula_env = TRUE,
    label = deparse1(expression)
  )
}

# A result's components but its call. A curve's limits lose their column names, which recent versions of survival drop.
without_call <- function(x) {
  x <- unclass(x)[names(x) != "call"]
  for (side in intersect(c("lower", "upper"), names(x))) dimnames(x[[side]]) <- NULL
  x
}
