formula <- Surv(time, status) ~ x | d | z
trial <- function(...) withr::with_seed(1, guard_trial(...))
cure <- function(expression, class) {
  message <- tryCatch(suppressWarnings(expression, classes = setdiff(checks, class)), ivsurv_warning = conditionMessage)
  expect_type(message, "character")
  eval(str2lang(paste0("list(", sub("^.*use (.*?)([.] The test.*)?$", "\\1", message, perl = TRUE), ")")))
}
checks <- paste0(
  "ivsurv_", c("cross_check", "few_events", "censoring", "few_clusters", "small_strata", "drift", "curvature")
)

test_that("a mild trial and the JTPA study pass every check, and any fit can go without", {
  fit <- expect_silent(ivcox(formula, trial("mild")))
  expect_named(fit$checks, c("cross.check", "complier.events", "censoring", "curvature"))
  expect_output(print(iv_diagnostics(fit)), "Plain kappa.*Effective events.*Log-rank.*Splines")
  expect_null(expect_silent(ivcox(formula, trial("calendar"), control = iv_control(checks = FALSE)))$checks)
  jtpa <- shared_data("jtpa.csv")
  expect_silent(ivcox(Surv(days, delta) ~ age + hsged + white + children + married + male | jtpa | treatment, jtpa))
})

test_that("the cross-check is the plain kappa fit, and finds a lasting gap", {
  data <- trial("skewed", 50000)
  expect_warning(fit <- ivcox(formula, data), class = "ivsurv_cross_check")
  plain <- expect_silent(do.call(ivcox, c(list(formula, data), cure(ivcox(formula, data), "ivsurv_cross_check"))))
  expect_equal(iv_diagnostics(fit)$cross.check$kappa, coef(plain)[["d"]], tolerance = 1e-7)
  expect_output(print(summary(fit)), paste("Cross-check: plain kappa gives", signif(coef(plain)[["d"]], 4)))
})

test_that("complier events are their definition", {
  data <- transform(trial("few compliers", 1000), w = 1 + site %% 2)
  expect_warning(fit <- ivcox(formula, data, "kappa", weights = w), class = "ivsurv_few_events") |> quietly()
  effective <- sapply(0:1, function(a) {
    v <- data$w * weights(fit) * data$status * (data$d == a)
    max(sum(v), 0)^2 / sum((v - mean(v))^2)
  })
  expect_equal(unlist(fit$checks$complier.events), effective, ignore_attr = TRUE)
})

test_that("the censoring check is survdiff's test, and its advice silences it", {
  formula <- Surv(dtime, death) ~ age + nodes + strata(meno) | hormon | late
  expected <- survdiff(Surv(dtime, 1 - death) ~ late + strata(hormon, meno), cancer)$chisq
  expect_equal(quietly(ivcox(formula, cancer))$checks$censoring$statistic, expected)
  # Splitting the rows changes no risk set.
  pieces <- survSplit(data = cancer, cut = 1000, end = "dtime", event = "death", start = "from")
  split <- quietly(ivcox(Surv(from, dtime, death) ~ strata(meno) | hormon | late, pieces, id = pid))
  score <- coxph(Surv(dtime, 1 - death) ~ late + strata(hormon, meno), cancer, ties = "breslow", robust = TRUE)
  robust <- c(score$rscore)
  expect_equal(split$checks$censoring$statistic, min(expected, robust))
  for (method in c("kappa", "wang")) {
    advice <- cure(ivcox(formula, cancer, method), "ivsurv_censoring")
    expect_equal(quietly(do.call(ivcox, c(list(formula, cancer, method), advice)))$checks$censoring$statistic, 0)
  }
  expect_silent(ivcox(Surv(time, status) ~ x | d | z, trial("dropout by treatment"), "kappa"))
})

test_that("a difference too small to matter is passed over, however sure", {
  data <- withr::with_seed(1, {
    data <- guard_trial("mild", 4e5)
    data$status[data$z == 1 & runif(4e5) < 0.03] <- 0
    data[runif(4e5) < ifelse(data$z == 1 & abs(data$x) < 0.5, 0.9, 1), ]
  })
  fit <- expect_silent(ivcox(formula, data, "kappa"))
  expect_lt(fit$checks$censoring$p.value, 1e-4)
})

test_that("few clusters warn in every fitter but wcoxph", {
  data <- trial(n = 1200, clusters = 10)
  for (fitter in c(ivcox, ivaddhaz)) {
    advice <- cure(fitter(formula, data, "2sps", cluster = site), "ivsurv_few_clusters")
    expect_silent(do.call(fitter, c(list(formula, data, "2sps", cluster = "site"), advice)))
  }
  expect_warning(addhaz(Surv(time, status) ~ d, data, cluster = site), "only 10", class = "ivsurv_few_clusters")
  expect_silent(wcoxph(Surv(time, status) ~ d, data, cluster = site))
})

test_that("drift is the ratio of two first stages", {
  data <- withr::with_seed(1, guard_additive(1))
  expect_warning(fit <- ivaddhaz(formula, data, tau = 2.5), class = "ivsurv_drift")
  slope <- function(...) coef(lm(d ~ z + x, data, ...))[["z"]]
  expect_equal(fit$checks$drift$ratio, coef(lm(d ~ z + x, data, weights = pmin(time, 2.5)))[["z"]] / slope())
  expect_silent(ivaddhaz(formula, withr::with_seed(1, guard_additive(0))))
})

test_that("curvature is the score test of a spline, and its advice silences it", {
  data <- trial("eligibility")
  knots <- quantile(data$x[1 + (0:999) * 2], c(0.05, 0.23, 0.41, 0.59, 0.77, 0.95))
  fit <- quietly(ivcox(formula, data[order(data$time), ], "kappa"))
  line <- glm(z ~ x, binomial, data)
  curved <- update(line, . ~ splines::ns(x, knots = knots[2:5], Boundary.knots = knots[c(1, 6)]))
  expect_equal(fit$checks$curvature$statistic, anova(line, curved, test = "Rao")$Rao[2], tolerance = 0.1)

  advice <- cure(ivcox(formula, data, "kappa"), "ivsurv_curvature")
  cured <- expect_silent(do.call(ivcox, c(list(formula, data, "kappa"), advice)))
  data$known <- fitted(glm(z ~ splines::ns(x, 5), binomial, data))
  expect_equal(coef(cured), coef(ivcox(formula, data, "kappa", propensity = known)), tolerance = 1e-7)
  expect_null(ivcox(Surv(time, status) ~ splines::ns(x, 5) | d | z, data, "kappa")$checks$curvature)
  expect_refusal(ivcox(formula, data, propensity = ~ I(d * x)), "made from the treatment")

  bent <- withr::with_seed(1, guard_additive(0, curve = 0.5))
  expect_equal(cure(ivaddhaz(formula, bent, family = "binomial"), "ivsurv_curvature"), list(family = "gaussian"))
})

test_that("strata too small for signed weights warn, and either cure recovers the effect", {
  trial <- withr::with_seed(1, transform(guard_trial("mild", 20000), site = 1:1000, region = 1:10))
  truth <- attr(guard_trial("mild", 10), "truth")[["d"]]
  small <- Surv(time, status) ~ x + strata(site) | d | z
  for (method in c("kappa", "kappa_vtr", "wang")) {
    fit <- quietly(ivcox(small, trial, method))
    expect_match(fit$spec$facts$warnings, "1000 strata of `strata\\(site\\)` hold too few compliers", all = FALSE)
  }
  expect_warning(fit <- ivcox(small, trial, "kappa"), class = "ivsurv_small_strata")
  expect_equal(iv_diagnostics(fit)$strata$skipped, fit$skipped / fit$nevent)
  expect_gt(abs(coef(fit)[["d"]] - truth), 3 * se(fit)[["d"]])
  merged <- expect_silent(ivcox(Surv(time, status) ~ x + strata(region) | d | z, trial, "kappa"))
  for (fit in list(merged, expect_silent(ivcox(small, trial, "2sps")))) {
    expect_lt(abs(coef(fit)[["d"]] - truth), 3 * se(fit)[["d"]])
  }
})
