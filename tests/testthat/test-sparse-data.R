# Robust tests with too little behind them, and rare levels of a covariate.

hospitals <- function(count = 30, n = 6000) {
  h <- sample(count, n, TRUE)
  u <- rnorm(n)
  failure <- rexp(n, 0.1 * exp(0.6 * u))
  data.frame(
    time = pmin(failure, 5), status = +(failure < 5), h = factor(h), d = rbinom(n, 1, plogis(rnorm(count)[h] + u)),
    x = rnorm(n), ward = h + count * rbinom(n, 1, 0.5), team = h + count * sample(0:19, n, TRUE)
  )
}

test_that("clustered tests are NA, with the reason, unless there are enough clusters", {
  withr::local_seed(1)
  cohort <- hospitals()
  for (method in c("2sps", "marginal")) {
    expect_warning(
      fit <- ivcox(Surv(time, status) ~ x | d | h, cohort, method, cluster = h, variance = "jackknife"),
      "30 clusters of `h` are too few", class = "ivsurv_few_clusters"
    )
    found <- iv_diagnostics(fit)
    expect_true(all(is.na(c(found$strength[c("F.clustered", "F.effective")], found$overidentification[c(1, 3)]))))
    expect_equal(found$strength$F, anova(lm(d ~ x, cohort), lm(d ~ x + h, cohort))$F[2])
    expect_match(c(found$strength$note, found$overidentification$note), "too few clusters")
    expect_warning(set <- confint(fit, method = "anderson_rubin"), class = "ivsurv_few_clusters")
    expect_true(all(is.na(set[, ])))
    expect_output(print(set), "cannot be computed: too few clusters")
    expect_output(print(summary(fit)), "no robust F: too few clusters.*Over-identification: no test", width = 200)
  }
  enough <- expect_silent(ivcox(Surv(time, status) ~ x | d | h, cohort, "2sps", cluster = team))
  expect_false(anyNA(c(enough$strength, iv_diagnostics(enough)$overidentification), recursive = TRUE))
})

test_that("so they are if a value of the instrument is a single cluster, or the covariates use up the clusters", {
  withr::local_seed(2)
  cohort <- transform(hospitals(100), kind = factor(pmin(as.integer(h), 3)))
  expect_true(is.na(quietly(ivaddhaz(Surv(time, status) ~ d | kind, cohort, cluster = h))$strength$F.clustered))
  cohort <- transform(hospitals(6), z = as.integer(h) %% 2, region = factor(pmin(as.integer(h), 5)))
  cohort$size <- poly(as.integer(cohort$h), 4)
  crowded <- quietly(ivcox(Surv(time, status) ~ size | d | z, cohort, "2sps", cluster = h))
  expect_true(is.na(crowded$strength$F.clustered))
})

test_that("a Wald test of as many coefficients as there are clusters is NA", {
  withr::local_seed(3)
  cohort <- hospitals(3)
  fit <- quietly(addhaz(Surv(time, status) ~ d + x + I(x^2), cohort, cluster = h))
  expect_true(is.na(fit$wald.test))
  expect_output(print(summary(fit)), "Wald test: none")
})

test_that("a value of the instrument that one subject has leaves the classical F alone", {
  withr::local_seed(4)
  cohort <- transform(hospitals(2), z = c("odd", sample(c("p", "q"), 5999, TRUE)))
  cohort$z <- factor(cohort$z, c("p", "q", "odd"))
  cohort$d <- rbinom(6000, 1, 0.3 + 0.4 * (cohort$z == "q"))
  expect_warning(fit <- ivaddhaz(Surv(time, status) ~ d | z, cohort), class = "ivsurv_rare_instrument")
  expect_true(is.na(fit$strength$F.clustered))
})

variants <- function(frequencies, n = 10000) {
  genes <- vapply(frequencies, function(p) as.numeric(rbinom(n, 2, p)), numeric(n))
  u <- rnorm(n)
  bmi <- rowSums(genes) / 4 + 0.6 * u + rnorm(n)
  failure <- rexp(n, 0.002 * exp(0.3 * bmi + 0.4 * u))
  data.frame(time = pmin(failure, 10), status = +(failure < 10), bmi, genes = I(genes))
}

# With a robust variance, each of these rejected in about half of the samples. 12 of 60 is beyond chance for 5%.
test_that("one rare variant among valid ones does not make the tests reject", {
  withr::local_seed(5)
  model <- Surv(time, status) ~ bmi | genes
  rejected <- replicate(60, {
    cohort <- variants(c(0.3, 0.3, 0.3, 0.3, 0.001))
    fits <- quietly(list(ivcox(model, cohort, "marginal"), ivcox(model, cohort, "2sps"), ivaddhaz(model, cohort)))
    vapply(fits, function(fit) {
      c(iv_diagnostics(fit)$overidentification$p.value < 0.05, nrow(confint(fit, method = "anderson_rubin")) == 0)
    }, logical(2))
  })
  expect_lt(max(rowSums(rejected, dims = 2)), 12)
})

test_that("the model-based test is coxph's score test, and the robust one stays where it is sound", {
  withr::local_seed(6)
  cohort <- variants(c(0.3, 0.002))
  cohort$genes <- cohort$genes[, 2]
  cohort$bmi <- cohort$bmi + 2 * cohort$genes
  fit <- quietly(ivcox(Surv(time, status) ~ bmi | genes, cohort, "marginal", ties = "breslow"))
  statistic <- -2 * query(fit, "profile", options = list(candidates = 0))$profile[, 2]
  score <- coxph(Surv(time, status) ~ genes, cohort, ties = "breslow", iter.max = 0)$score
  expect_equal(statistic, score, tolerance = 1e-8)
  expect_output(print(confint(fit, method = "anderson_rubin")), "model-based variance, since few events bear on genes")

  common <- ivcox(Surv(time, status) ~ bmi | genes, variants(rep(0.3, 5)), "marginal")
  expect_null(iv_diagnostics(common)$overidentification$note)
})

test_that("a rare level of a covariate does not cost the treatment its estimate", {
  withr::local_seed(7)
  base <- transform(simulate_compliers(2000), site = sample(c("b", "c"), 2000, TRUE))
  model <- Surv(time, status) ~ x + site | d | z
  # Each kind of subject in turn has a level to themselves, which is the reference level or the last.
  kinds <- which(!duplicated(base[c("status", "d", "z")]))
  for (arguments in list(list("kappa"), list("kappa", propensity = 0.5), list("kappa_v"), list("marginal"))) {
    fit_to <- function(data) quietly(do.call(ivcox, c(list(model, quote(data)), arguments)))
    without <- fit_to(base)
    for (level in c("a", "rare")) {
      for (rows in c(as.list(kinds), list(kinds[1:4], which(base$d != base$z)[1:5]))) {
        fit <- fit_to(`[<-`(base, rows, "site", level))
        expect_lt(abs(coef(fit)[["d"]] - coef(without)[["d"]]), 0.5 * se(without)[["d"]])
        expect_equal(se(fit)[["d"]], se(without)[["d"]], tolerance = 0.1)
      }
    }
  }
})

test_that("the warning names the rare level", {
  withr::local_seed(8)
  trial <- transform(simulate_compliers(3000), site = sample(c("a", "b"), 3000, TRUE))
  with_rare <- function(rows) {
    trial$site[rows] <- "rare"
    ivcox(Surv(time, status) ~ x + site | d | z, trial, "kappa", propensity = plogis(x))
  }
  censored <- which(trial$status == 0 & trial$time > 0.3 & trial$d == trial$z)[1:3]
  expect_warning(fit <- with_rare(censored), "`siterare`", class = "ivsurv_infinite_coefficient")
  # An infinite coefficient takes those rows out of every risk set.
  expect_equal(
    coef(fit)[1:3],
    coef(ivcox(Surv(time, status) ~ x + site | d | z, trial[-censored, ], "kappa", propensity = plogis(x))),
    tolerance = 1e-3
  )
  against <- c(which(trial$status == 1 & trial$d != trial$z)[1], censored)
  expect_warning(fit <- with_rare(against), "`siterare` was left out", class = "ivsurv_infinite_coefficient")
  expect_equal(unname(is.na(coef(fit))), c(FALSE, FALSE, FALSE, TRUE))
})
