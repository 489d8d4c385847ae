# Calls whose cost could grow with the number of instruments, clusters, strata, groups or times. Each is raced against
# its plain counterpart, and against itself on ten times as many.
# nolint start: object_usage_linter. run.R and data.R define what is used here.

# `calls` is a function of a size. It returns a list of the call to time and its plain counterpart, as functions.
race_dear <- function(work, plain, calls, size, of) {
  small <- calls(size)
  large <- calls(10 * size)
  seconds <- race(small = small[[1]](), large = large[[1]](), plain = large[[2]](), times = 3)
  report(sprintf("cost of %s, %s %s", work, format(10 * size, big.mark = ",", scientific = FALSE), of), plain,
    seconds$large, seconds$plain, at_most = 5
  )
  report("the same", paste("a tenth of the", of), seconds$large, seconds$small, at_most = 13)
}

with_groups <- function(data, groups) transform(data, site = sample(groups, nrow(data), replace = TRUE))

# A continuous exposure, and 80 variants that each raise it a little.
genetic_study <- function(n) {
  variants <- matrix(rbinom(n * 80, 2, 0.3), n, dimnames = list(NULL, paste0("g", 1:80)))
  confounder <- rnorm(n)
  x1 <- rnorm(n)
  d <- 0.06 * rowSums(variants - 0.6) + 0.7 * confounder + rnorm(n)
  failure <- rexp(n, 0.1 * exp(0.2 * d + 0.3 * confounder + 0.3 * x1))
  censoring <- runif(n, 0, 8)
  data.frame(time = pmin(failure, censoring), status = as.numeric(failure < censoring), d, x1, variants)
}

# Few compliers and very strong covariates. In strata of a hundred, kappa then has no root at the usual margin.
hard_trial <- function(n) {
  x <- matrix(rnorm(n * 3), n, dimnames = list(NULL, paste0("x", 1:3)))
  z <- rbinom(n, 1, plogis(0.5 * x[, 1]))
  group <- sample(c("complier", "always", "never"), n, replace = TRUE, prob = c(0.3, 0.35, 0.35))
  d <- ifelse(group == "complier", z, group == "always")
  failure <- rexp(n, 0.2 * exp(-0.4 * d + 1.5 * rowSums(x) + 0.5 * (group == "never")))
  censoring <- runif(n, 0, 8)
  with_groups(data.frame(time = pmin(failure, censoring), status = as.numeric(failure < censoring), d, z, x), n / 100)
}

in_strata <- function(data, response = "Surv(time, status)") {
  as.formula(paste(response, "~", paste(covariates_of(data), collapse = " + "), "+ strata(site) | d | z"))
}

groups$dear_instruments <- function() {
  formula <- as.formula(paste("Surv(time, status) ~ x1 | d |", paste0("g", 1:80, collapse = " + ")))
  race_dear("`summary` of `marginal` with 80 instruments", "the fit", size = 1e4, of = "rows", function(n) {
    data <- genetic_study(n)
    fit <- ivcox(formula, data, "marginal")
    list(function() summary(fit), function() ivcox(formula, data, "marginal"))
  })
}

groups$dear_clusters <- function() {
  data <- cohort(2e5)
  independent <- ivcox(iv_model(data), data)
  for (size in c(20, 5000)) {
    race_dear("`test_constant` on 200,000 rows", "no clusters", size = size, of = "clusters", function(clusters) {
      fit <- ivcox(iv_model(data), with_groups(data, clusters), cluster = site)
      list(function() test_constant(fit), function() test_constant(independent))
    })
  }
}

groups$dear_strata <- function() {
  race_dear("`kappa` in strata that leave it no root", "no strata", size = 2e4, of = "rows", function(n) {
    data <- hard_trial(n)
    list(function() ivcox(in_strata(data), data, "kappa"), function() ivcox(iv_model(data), data, "kappa"))
  })
  data <- cohort(2e5)
  response <- "Surv(time, event)"
  for (size in c(20, 200)) {
    work <- "`ivaddhaz` with competing risks on 200,000 rows"
    race_dear(work, "no strata", size = size, of = "strata", function(strata) {
      data <- with_groups(data, strata)
      list(
        function() ivaddhaz(in_strata(data, response), data, cause = "a"),
        function() ivaddhaz(iv_model(data, response), data, cause = "a")
      )
    })
  }
}

groups$dear_censoring <- function() {
  data <- cohort(2e4)
  for (fitter in c("ivcox", "ivaddhaz")) {
    competing <- fitter == "ivaddhaz"
    formula <- iv_model(data, if (competing) "Surv(time, event)" else "Surv(time, status)")
    fit <- function(...) get(fitter)(formula, cause = if (competing) "a", ...)
    work <- sprintf("`%s(censoring = ~ strata(site))` on 20,000 rows", fitter)
    race_dear(work, "no censoring model", size = 40, of = "groups", function(sites) {
      data <- with_groups(data, sites)
      list(function() fit(data = data, censoring = ~ strata(site)), function() fit(data = data))
    })
  }
}

groups$dear_times <- function() {
  race_dear("`predict(se.fit = TRUE)` at each row's time", "no standard errors", size = 2e4, of = "rows", function(n) {
    data <- cohort(n)
    fit <- ivcox(iv_model(data), data)
    list(function() predict(fit, type = "survival", se.fit = TRUE), function() predict(fit, type = "survival"))
  })
  data <- cohort(5000)
  fit <- ivcox(iv_model(data), data)
  race_dear("a band on 5,000 rows", "the curves alone", size = 100, of = "times", function(count) {
    times <- quantile(data$time, seq(0.005, 0.9, length.out = count), names = FALSE)
    list(function() iv_curves(fit, times = times, band = TRUE), function() iv_curves(fit, times = times))
  })
}

# nolint end
