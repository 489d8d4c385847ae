data <- mixed_data(800)

test_that("the weights are those of glm, for every projection", {
  weights_of <- function(method, ...) unname(weights(cox_estimators[[method]](data, control = iv_control(...)), "iv"))
  quadratic <- z ~ time * (x + b) + I(time^2) + I(x^2)
  expect_equal(weights_of("kappa"), kappa_by_glm(data))
  expect_equal(weights_of("kappa_v"), kappa_by_glm(data, quadratic), tolerance = 1e-6)
  expect_equal(weights_of("kappa_v", projection = "linear"), kappa_by_glm(data, z ~ time + x + b), tolerance = 1e-6)
  expect_equal(
    weights_of("kappa_v", projection = "series", degree = 2), kappa_by_glm(data, update(quadratic, ~ . + x:b)),
    tolerance = 1e-6
  )
  expect_equal(weights_of("kappa_v", penalty = 1e12), kappa_by_glm(data, z ~ 1), tolerance = 1e-6)
  expect_equal(weights_of("kappa_vtr", truncate = c(0.1, 0.9)), pmin(pmax(weights_of("kappa_v"), 0.1), 0.9))
})

test_that("the last stage is coxph, and terms with the treatment enter only there", {
  fit <- ivcox(Surv(time, status) ~ d * x + b | z * x + b, data, weights = w, control = tight)
  expect_equal(weights(fit), weights(cox_estimators$kappa_vtr(data)))
  expect_equal(
    coef(fit), coef(coxph(Surv(time, status) ~ d * x + b, data, weights = w * weights(fit))), tolerance = 1e-7
  )
  expect_same_fit(ivcox(Surv(time, status) ~ d + x + b + d:x | z + x + b, data, weights = w), fit, 1e-7)
  expect_same_fit(ivcox(Surv(time, status) ~ d + x + b + I(d * x) | z + x + b, data, weights = w), fit, 1e-7)
})

test_that("strata enter the first stages as a factor", {
  expect_equal(
    weights(cox_estimators$kappa_v(data, term = quote(strata(g)))),
    weights(cox_estimators$kappa_v(data, term = quote(g)))
  )
})

test_that("separated cells with strata and two distinct times give the weights that the strata do as a factor", {
  # The projection's information is then nearly singular, and a last Newton step can be thrown far by rounding.
  for (seed in 1:12) {
    set.seed(seed)
    trial <- transform(simulate_compliers(300), g = gl(3, 1, 300), f = factor(sample(10, 300, TRUE)))
    trial$time <- 1 + (trial$time > median(trial$time))
    fit <- function(formula) suppressWarnings(ivcox(formula, trial))
    stratified <- fit(Surv(time, status) ~ x + f + strata(g) | d | z)
    expect_equal(weights(stratified), weights(fit(Surv(time, status) ~ x + f + g | d | z)), tolerance = 1e-4)
    expect_lt(se(stratified)[["d"]], 1)
  }
})

test_that("a known propensity is a number or a column", {
  data$chance <- plogis(0.4 * data$x)
  expect_equal(
    unname(weights(ivcox(binary_model, data, "kappa", propensity = 0.5))), kappa_by_glm(data, propensity = 0.5)
  )
  by_column <- ivcox(binary_model, data, "kappa", propensity = chance)
  expect_equal(unname(weights(by_column)), kappa_by_glm(data, propensity = data$chance))
  expect_same_fit(ivcox(binary_model, data, "kappa", propensity = "chance"), by_column)
  expect_refusal(ivcox(binary_model, data, propensity = 1), "between 0 and 1")
})

test_that("empty, tiny and separated cells give finite results", {
  treated_events <- which(data$d == 1 & data$status == 1)
  treated_censored <- which(data$d == 1 & data$status == 0)
  variants <- list(
    empty = transform(data, status = 1),
    tiny = data[-treated_censored[duplicated(data$z[treated_censored])], ],
    separated = within(data, z[treated_events] <- as.numeric(x[treated_events] > -1))
  )
  for (variant in variants) {
    fit <- quietly(ivcox(binary_model, variant))
    expect_true(all(is.finite(c(coef(fit), vcov(fit), weights(fit)))))
  }
  expect_influence(cox_estimators$kappa_vtr, variants$separated)
})

test_that("the floor rule solves the whole equation, or gives no estimate", {
  early <- transform(data, status = status * (time < 1))
  floored <- ivcox(binary_model, early, "kappa", control = iv_control(signed = "floor"))
  expect_same_fit(floored, ivcox(binary_model, early, "kappa"), 1e-7)
  withr::local_seed(1)
  fits <- replicate(20, simplify = FALSE, {
    quietly(
      ivcox(
        Surv(time, status) ~ x | d | z, simulate_compliers(1000, 2, 1 / 3), "kappa",
        control = iv_control(signed = "floor")
      )
    )
  })
  converged <- sapply(fits, `[[`, "converged")
  expect_true(any(converged) && !all(converged))
  expect_equal(sapply(fits, function(fit) anyNA(coef(fit))), !converged)
})

test_that("where the usual margin leaves no root, a wider one is used and reported", {
  withr::local_seed(1)
  formula <- Surv(time, status) ~ x | d | z
  trials <- replicate(300, simulate_compliers(1000, 2, 1 / 3), simplify = FALSE)
  trial <- Find(function(trial) quietly(ivcox(formula, trial, "kappa_v"))$margin > 2, trials)
  expect_warning(fit <- ivcox(formula, trial, "kappa_v"), "stricter", class = "ivsurv_convergence")
  trial$w <- weights(fit)
  weighted <- quietly(wcoxph(Surv(time, status) ~ d + x, trial, weights = w))
  expect_equal(coef(weighted), coef(fit))
  expect_lt(max(abs(colSums(residuals(weighted, "dfbeta")))), 1e-7)
})

# Compliers have a log hazard ratio of -0.5; always-takers are frail, never-takers sturdy.
confounded_trial <- function(n) {
  trial <- simulate_compliers(n)[c("d", "z", "x", "group")]
  trial$rate <- exp(-0.5 * trial$d - 0.2 * trial$x + c(0, 0.8, -0.8)[trial$group])
  trial$id <- seq_len(n)
  trial
}

expect_recovery <- function(fit, as_treated) {
  expect_lt(abs(coef(fit)[["d"]] + 0.5), 3 * se(fit)[["d"]])
  expect_gt(abs(coef(as_treated)[["d"]] + 0.5), 6 * se(fit)[["d"]])
}

test_that("the complier effect is recovered under delayed entry", {
  withr::local_seed(1)
  trial <- transform(confounded_trial(60000), entry = runif(60000, 0, 0.6), end = 0.6 + rexp(60000, 0.5))
  trial$failure <- rexp(60000, trial$rate)
  trial <- subset(
    transform(trial, time = pmin(failure, end), status = failure < end, chance = plogis(x)), time > entry + 1e-6
  )
  formula <- Surv(entry, time, status) ~ x | d | z
  expect_recovery(ivcox(formula, trial, "kappa", propensity = chance), wcoxph(Surv(entry, time, status) ~ d + x, trial))
  expect_recovery(ivcox(formula, trial, propensity = chance), wcoxph(Surv(entry, time, status) ~ d + x, trial))
  expect_warning(ivcox(formula, trial), "delayed", class = "ivsurv_bias")
})

test_that("and with competing risks", {
  withr::local_seed(1)
  trial <- confounded_trial(40000)
  times <- cbind(rexp(40000, 0.3), rexp(40000, trial$rate), rexp(40000, 0.5 * exp(0.4 * trial$d)))
  trial$time <- apply(times, 1, min)
  trial$event <- factor(apply(times, 1, which.min), 1:3, c("censored", "relapse", "death"))
  fit <- ivcox(Surv(time, event) ~ x | d | z, trial, cause = "relapse")
  expect_recovery(fit, wcoxph(Surv(time, event == "relapse") ~ d + x, trial))
  expect_same_fit(fit, ivcox(Surv(time, event == "relapse") ~ x | d | z, trial))
})

test_that("and with recurrent events", {
  withr::local_seed(1)
  trial <- transform(confounded_trial(10000), end = runif(10000, 1, 3))
  rows <- trial[rep(trial$id, rpois(10000, trial$rate * trial$end) + 1), ]
  rows$status <- duplicated(rows$id, fromLast = TRUE)
  rows$time <- ifelse(rows$status, round(runif(nrow(rows)) * rows$end, 5), rows$end)
  rows <- rows[order(rows$id, rows$time), ]
  rows$entry <- ifelse(duplicated(rows$id), c(0, rows$time[-nrow(rows)]), 0)
  rows <- transform(subset(rows, time > entry + 1e-6), w = 1)
  formula <- Surv(entry, time, status) ~ x | d | z
  fit <- ivcox(formula, rows, id = id)
  expect_equal(fit$method, "kappa")
  expect_recovery(fit, wcoxph(Surv(entry, time, status) ~ d + x, rows))
  expect_warning(ivcox(formula, rows, "kappa_v", id = id), "several rows", class = "ivsurv_bias")
  for (method in c("kappa", "kappa_vtr")) {
    expect_influence(
      function(data) quietly(ivcox(formula, data, method, weights = w, id = id, control = tight)),
      subset(rows, id <= 400)
    )
  }
  expect_refusal(predict(fit, rows[1, ], times = 1, type = "survival"), "recurrent")
  rows$d[which(duplicated(rows$id))[1]] <- 1 - rows$d[which(duplicated(rows$id))[1]]
  expect_refusal(ivcox(formula, rows, id = id), "`d` changes within a subject of `id`", "data")
})
