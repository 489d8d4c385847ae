essentials <- function(fit) {
  list(coef(fit), vcov(fit), fit$loglik, fit$assign, fit$xlevels, fit$means, fit$iter, residuals(fit))
}

test_that("six rows give the answers derived by hand", {
  # With r = exp(beta), Breslow's likelihood is r / (3r + 3) * r / (r + 3)^2, greatest at r = (3 + sqrt(33)) / 2.
  data <- data.frame(time = c(9, 3, 1, 1, 6, 6, 8), status = c(1, NA, 1, 0, 1, 1, 0), x = c(0, 2, 1, 1, 1, 0, 0))
  at <- function(...) wcoxph(Surv(time, status) ~ x, data, ties = "breslow", ...)
  expect_equal(at(iter.max = 0)$loglik[1], -log(6 * 16))
  expect_equal(c(vcov(at(iter.max = 0))), 1 / (1 / 4 + 2 * 3 / 16))
  expect_equal(coef(at(iter.max = 1)), c(x = 1 / (5 / 8)))
  expect_equal(coef(at()), c(x = log((3 + sqrt(33)) / 2)))
})

test_that("formulas are read as coxph reads them", {
  data <- transform(
    veteran, grade = cut(karno, 3, ordered_result = TRUE), kind = as.character(celltype), old = age > 60
  )
  data$`my age` <- data$age
  outside <- sqrt(data$karno)
  formulas <- c(
    ~ celltype * trt, ~ grade + kind + old, ~ age:celltype, ~ karno + karno:celltype + age,
    ~ age + strata(trt) + strata(prior),
    ~ age + strata(trt, prior), ~ karno * strata(celltype), ~ karno:strata(trt), ~ age + offset(-karno / 30),
    ~ poly(age, 2) + splines::ns(karno, 3), ~ `my age` + log(`my age`), ~ outside + age, ~ celltype - 1,
    ~ age + cluster(diagtime), ~ age + I(2 * age) + karno, ~ C(celltype, contr.sum), ~ age + strata(kind),
    ~ age + strata(karno / 7),
    ~1, ~ strata(trt), ~ offset(age / 100)
  )
  for (right in formulas) {
    formula <- update(Surv(time, status) ~ 1, right)
    environment(formula) <- environment()
    expect_as_coxph(
      unclass(fitter(formula, data))[c(
        "coefficients", "var", "loglik", "assign", "xlevels", "residuals", "linear.predictors"
      )]
    )
  }
  expect_as_coxph(essentials(fitter(Surv(time, status) ~ ., veteran)))
  expect_as_coxph(essentials(with(veteran, fitter(Surv(time, status) ~ age))))
  expect_as_coxph(essentials((function(f, d) fitter(f, d))(Surv(time, status) ~ age, veteran)))
  expect_as_coxph(essentials(fitter(Surv(time) ~ age, veteran)))
  expect_as_coxph(essentials(fitter(Surv(event = status, time = time) ~ age, veteran)))
  expect_as_coxph(capture.output(fitter(Surv(time, status) ~ 1, veteran))[-1])
})

test_that("a prefix on a special changes nothing", {
  prefixed <- survival::Surv(
    time, status
  ) ~ age + survival::strata(trt) + survival::cluster(diagtime) + stats::offset(karno / 50)
  environment(prefixed) <- baseenv()
  expect_same_fit(
    wcoxph(prefixed, veteran),
    coxph(Surv(time, status) ~ age + strata(trt) + cluster(diagtime) + offset(karno / 50), veteran)
  )
})

test_that("coxph's arguments and defaults hold", {
  formula <- Surv(time, status) ~ age + ph.ecog + wt.loss
  expect_as_coxph(essentials(fitter(formula, lung, subset = sex == 1)))
  expect_as_coxph(essentials(fitter(formula, lung, init = c(0.01, 0.5, 0), iter.max = 0)))
  expect_as_coxph(essentials(fitter(formula, lung, method = "breslow", nocenter = NULL)))
  expect_as_coxph(coef(fitter(formula, lung, control = coxph.control(iter.max = 1))))
  expect_as_coxph(
    summary(fitter(formula, lung, init = c(0.01, 0.5, 0), robust = TRUE))[c("waldtest", "robscore", "sctest")]
  )
  expect_as_coxph(
    lapply(c("martingale", "dfbeta", "deviance"), residuals, object = fitter(formula, lung, na.action = na.exclude))
  )
  expect_as_coxph(predict(fitter(formula, lung, na.action = na.exclude)))
  expect_as_coxph(unclass(fitter(formula, lung, x = TRUE, model = TRUE))[c("x", "y")])
  expect_as_coxph(is.null(fitter(formula, lung, y = FALSE)$y))
  expect_as_coxph(vcov(fitter(formula, lung, weights = sex)))
  expect_as_coxph(vcov(fitter(formula, lung, weights = sex / 3)))
  expect_as_coxph(vcov(fitter(formula, lung, weights = sex / 3, robust = FALSE)))
  expect_as_coxph(vcov(fitter(Surv(tstart, tstop, status) ~ treat, cgd, id = id)))
  expect_as_coxph(vcov(fitter(Surv(start, stop, event) ~ age, heart, id = id)))
  expect_as_coxph(coef(fitter(Surv(time + 1e-10 * sex, status) ~ age, lung)))
  expect_as_coxph(coef(fitter(Surv(time + 1e-10 * sex, status) ~ age, lung, timefix = FALSE)))
  expect_refusal(wcoxph(Surv(time, status) ~ age + I(-age), lung, singular.ok = FALSE), "I\\(-age\\)")
  expect_warning(
    wcoxph(Surv(time, status) ~ alive, transform(lung, alive = status == 1)), "aliveTRUE.*may be infinite",
    class = "ivsurv_infinite_coefficient"
  )
  expect_warning(wcoxph(formula, lung, iter.max = 2), "Ran out of iterations", class = "ivsurv_convergence")
})

test_that("the methods of a coxph fit give the same answers", {
  patients <- na.omit(lung)[c(2, 40, 90), ]
  data <- transform(na.omit(lung), ecog = factor(pmin(ph.ecog, 2)), w = wt.loss %% 3 + 0.5)
  patients$ecog <- factor(patients$ph.ecog)
  formula <- Surv(time, status) ~ age + ecog + poly(wt.loss, 2) + strata(sex)
  expect_as_coxph(without_call(summary(fitter(formula, data))))
  expect_as_coxph(without_call(summary(fitter(formula, data, weights = w))))
  expect_as_coxph(capture.output(fitter(formula, data))[-2])
  expect_as_coxph(anova(fitter(formula, data)))
  expect_as_coxph(anova(fitter(Surv(time, status) ~ age + strata(sex), data), fitter(formula, data)))
  expect_as_coxph(c(logLik(fitter(formula, data)), AIC(fitter(formula, data)), BIC(fitter(formula, data))))
  expect_as_coxph(coef(update(fitter(formula, data, cluster = inst), . ~ . - age)))
  expect_as_coxph(drop1(fitter(Surv(time, status) ~ age + ecog, data), test = "Chisq"))
  for (type in c("lp", "expected", "terms", "survival")) {
    expect_as_coxph(predict(fitter(formula, data, weights = w), type = type, se.fit = TRUE))
    expect_as_coxph(predict(fitter(formula, data), patients, type = type, se.fit = TRUE))
  }
  for (type in c("martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial")) {
    expect_as_coxph(residuals(fitter(formula, data, weights = w), type))
    expect_as_coxph(residuals(fitter(Surv(time, status) ~ age, data), type))
  }
  expect_as_coxph(residuals(fitter(formula, data), "dfbeta", collapse = data$inst))
  expect_as_coxph(survfit(fitter(formula, data, weights = w), newdata = patients)[c(1, 3)]$surv)
  expect_as_coxph(without_call(survfit(fitter(formula, data))))
  expect_as_coxph(basehaz(fitter(formula, data), centered = FALSE))
  expect_as_coxph(without_call(cox.zph(fitter(formula, data, weights = w))))
  expect_as_coxph(without_call(concordance(fitter(formula, data, weights = w))))
  skip_if_not_installed("broom")
  expect_as_coxph(broom::tidy(fitter(formula, data, weights = w), conf.int = TRUE, exponentiate = TRUE))
  expect_as_coxph(broom::glance(fitter(formula, data, weights = w)))
})

test_that("anova uses the weights in every submodel, and the robust score test the offset", {
  at <- function(formula) coxph(formula, veteran, weights = trt)$loglik[2]
  table <- anova(wcoxph(Surv(time, status) ~ age + karno, veteran, weights = trt))
  expect_equal(table$loglik[-1], c(at(Surv(time, status) ~ age), at(Surv(time, status) ~ age + karno)))
  shifted <- wcoxph(Surv(time, status) ~ karno + offset(-karno / 50), veteran, robust = TRUE)
  expect_equal(shifted$rscore, c(coxph(Surv(time, status) ~ karno, veteran, robust = TRUE, init = -1 / 50)$rscore))
})

test_that("what is not supported is an error that says so", {
  expect_refusal(wcoxph(Surv(time, status) ~ tv(age), lung), "needs either cuts or a function of time", "unsupported")
  expect_refusal(addhaz(Surv(time, status) ~ pspline(age), lung), "not supported", "unsupported")
  expect_refusal(wcoxph(Surv(time, status, type = "left") ~ age, lung), "left", "unsupported")
  expect_refusal(wcoxph(Surv(time, status) ~ age | sex, lung), "ivcox", "argument")
  expect_refusal(wcoxph(Surv(time, status) ~ age, lung, wieghts = sex), "wieghts", "argument")
})

test_that("a row of weight zero counts for nothing", {
  data <- mixed_data(400)
  data$w[seq(1, 400, 3)] <- 0
  data$x[1] <- 1e6
  formula <- Surv(time, status) ~ d + x + strata(g)
  ours <- wcoxph(formula, data, weights = w)
  theirs <- coxph(formula, data, weights = w, subset = w > 0)
  expect_same_fit(ours, theirs)
  expect_equal(residuals(ours)[data$w > 0], residuals(theirs))
  expect_equal(residuals(ours, "schoenfeld"), residuals(theirs, "schoenfeld"))
  expect_equal(ours$concordance, theirs$concordance)
  expect_equal(concordance(ours)$concordance, concordance(theirs)$concordance)
  expect_equal(survfit(ours, newdata = data[2:3, ])$surv, survfit(theirs, newdata = data[2:3, ])$surv)
  expect_equal(
    predict(ours, data[2:3, ], "expected", se.fit = TRUE), predict(theirs, data[2:3, ], "expected", se.fit = TRUE)
  )
  expect_refusal(cox.zph(ours), "weight zero")
})

test_that("negative weights solve the signed equation, and what needs a likelihood is refused", {
  data <- mixed_data(400)
  data$w[seq(1, 400, 9)] <- -0.6
  fit_to <- function(data, ...) wcoxph(Surv(time, status) ~ d + x, data, weights = w, ...)
  fit <- fit_to(data, ties = "breslow")
  x <- as.matrix(data[c("d", "x")])
  terms <- sapply(which(data$status == 1), function(i) {
    w <- data$w * (data$time >= data$time[i])
    risk <- w * exp(drop(x %*% coef(fit)))
    if (any(w < 0) && sum(w) <= 2 * sqrt(sum(w^2))) c(NA, NA) else data$w[i] * (x[i, ] - colSums(x * risk) / sum(risk))
  })
  expect_lt(max(abs(rowSums(terms, na.rm = TRUE))), 1e-6)
  expect_equal(fit$skipped, sum(is.na(terms[1, ])))
  expect_gt(fit$skipped, 0)
  expect_influence(function(data) fit_to(data, eps = 1e-11), data)
  expect_equal(vcov(fit), crossprod(residuals(fit, "dfbeta")), ignore_attr = TRUE)
  expect_output(print(fit), "no likelihood")
  expect_equal(predict(fit, reference = "zero"), drop(x %*% coef(fit)), ignore_attr = TRUE)
  refused <- list(
    logLik, AIC, anova, drop1, survfit, basehaz, cox.zph, concordance,
    function(fit) predict(fit, type = "expected"), function(fit) residuals(fit, "deviance")
  )
  for (method in refused) expect_refusal(method(fit), "negative weights", "unsupported")
  expect_refusal(fit_to(data, robust = FALSE), "negative")
})

test_that("huge risk scores can enter and leave the risk set", {
  data <- mixed_data(400)
  # Each giant is at risk alone, between two event times, and so changes nothing.
  giants <- transform(data[1:20, ], entry = 1:20 / 20 + 0.01, time = 1:20 / 20 + 0.02, status = 0)
  plain <- wcoxph(Surv(entry, time, status) ~ d + x, data, weights = w)
  data$lift <- 0
  giants$lift <- 120
  expect_same_fit(
    wcoxph(Surv(entry, time, status) ~ d + x + offset(lift), rbind(data, giants), weights = w), plain, 1e-9
  )
  # A giant that fails takes all of that time's hazard, and leaves the other times as they were.
  giants$status <- 1
  expect_same_fit(
    wcoxph(Surv(entry, time, status) ~ d + x + offset(lift), rbind(data, giants), weights = w, eps = 1e-11), plain, 1e-8
  )
})

test_that("rare events and binary covariates, whose rows are merged, give coxph's answers", {
  data <- mixed_data(20000)
  data$status[-(1:400)] <- 0
  for (formula in c(Surv(time, status) ~ d + b + z, Surv(exact, status) ~ d * b + strata(g))) {
    expect_as_coxph(essentials(fitter(formula, data, weights = w, robust = FALSE)))
  }
})

test_that("nor does it through an offset or an emptied stratum", {
  data <- transform(mixed_data(400), g = site %% 3)
  data$w <- as.numeric(data$g > 0)
  formula <- Surv(time, status) ~ x + strata(g) + offset(3 * (w == 0) + z2 / 5)
  ours <- wcoxph(formula, data, weights = w)
  theirs <- coxph(formula, data[data$w > 0, ])
  patients <- data[data$w > 0, ][1:4, ]
  at_own_time <- function(k) summary(survfit(theirs, patients[k, ]), patients$time[k])$surv
  expect_equal(predict(ours, patients, "survival"), sapply(1:4, at_own_time))
  expect_equal(survfit(ours, newdata = patients)$surv, survfit(theirs, newdata = patients)$surv)
  expect_equal(BIC(ours), BIC(theirs))
  expect_equal(unname(coef(concordance(ours, ours))), rep(concordance(theirs)$concordance, 2))
})

test_that("the models that the library does not fit are survival's, from the caller's frame", {
  rm(list = intersect("handed_over", ls(session)), envir = session)
  expect_message(
    wcoxph(Surv(time, status) ~ age, lung, ties = "exact", threads = 1), "speed", class = "ivsurv_survival"
  )
  patients <- transform(lung, state = factor(status * sex, c(1, 2, 4)), id = seq_along(age))
  older <- 50
  expect_silent(expect_as_coxph(fitter(Surv(time, status) ~ age, patients, method = "exact", subset = age > older)))
  expect_as_coxph(coef(fitter(Surv(time, status) ~ tt(age), patients, tt = function(x, t, ...) x * log(t))))
  for (term in c("frailty(inst)", "frailty.gaussian(inst)", "pspline(age)", "survival::ridge(age, theta = 1)")) {
    expect_as_coxph(coef(fitter(reformulate(c("sex", term), "Surv(time, status)"), patients)))
  }
  expect_as_coxph(vcov(fitter(Surv(time, state) ~ age, patients, id = id)))
  expect_as_coxph(coef(fitter(list(Surv(time, state) ~ age, 1:2 ~ wt.loss), patients, id = id)))
  timeline <- with(patients, data.frame(id, age, time = c(0 * time, time), event = c(0 * status, status - 1)))
  expect_as_coxph(tryCatch(coef(fitter(Surv2(time, event) ~ age, timeline, id = id)), error = conditionMessage))
  for (least in c(0, -1)) {
    patients$w <- replace(rep(1, 228), 3, least)
    expect_refusal(wcoxph(Surv(time, status) ~ pspline(age), patients, weights = w), "negative weights", "unsupported")
    expect_refusal(wcoxph(Surv(time, status) ~ age, patients, w, ties = "exact"), "negative weights", "unsupported")
  }
})

test_that("concordance and rscore are there however they are reached", {
  expect_as_coxph({
    fit <- fitter(Surv(time, status) ~ age + sex, lung, robust = TRUE)
    list(
      fit[c("concordance", "rscore", "n")], with(fit, c(concordance, rscore)), fit$concord, fit$wald.test,
      fit[[match("rscore", names(fit))]], fitter(Surv(time, status) ~ age, lung)$wald.test
    )
  })
  expect_false("rscore" %in% names(wcoxph(Surv(time, status) ~ age, lung)))
})

test_that("where versions of survival differ, the installed one is followed", {
  expect_as_coxph(capture.output(print(fitter(Surv(start, stop, event) ~ age, heart, id = id)))[-(1:3)])
  expect_as_coxph({
    fit <- fitter(Surv(time, status) ~ age + offset(sex), lung)
    list(fit$linear.predictors, predict(fit), residuals(fit, "partial"), survfit(fit, lung[1, ])$surv)
  })
  strata <- function(x) survival::strata(x > 60)
  expect_as_coxph(coef(fitter(Surv(time, status) ~ sex + strata(age), lung)))
})

test_that("collapse = TRUE sums over the clusters or subjects", {
  fit <- wcoxph(Surv(start, stop, event) ~ age + surgery, heart, id = id)
  for (type in c("martingale", "deviance", "dfbeta", "partial")) {
    expected <- coxph(Surv(start, stop, event) ~ age + surgery, heart, id = id)
    expect_equal(residuals(fit, type, collapse = TRUE), residuals(expected, type, collapse = heart$id))
    expect_equal(residuals(fit, type, collapse = FALSE), residuals(expected, type))
  }
})
