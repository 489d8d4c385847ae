data <- transform(mixed_data(300), h = factor(b), k = factor(site %% 3))
data$x[3] <- NA
patients <- data[c(2, 40, 90, 91), ]
formulas <- c(
  Surv(time, status) ~ x + k, Surv(exact, status) ~ x + strata(g), Surv(entry, time, status) ~ d * x + strata(g, b)
)

test_that("predictions are coxph's, where those are right", {
  for (formula in formulas) {
    for (reference in c("strata", "sample", "zero")) {
      for (type in c("lp", "terms")) {
        expect_as_coxph(predict(fitter(formula, data, w, robust = FALSE), type = type, reference = reference))
        expect_as_coxph(predict(fitter(formula, data), patients, type, TRUE, reference = reference))
      }
    }
    expect_as_coxph(predict(fitter(formula, data, na.action = na.exclude), type = "survival"))
    expect_as_coxph(predict(fitter(formula, data, na.action = na.exclude), se.fit = TRUE))
    expect_as_coxph(predict(fitter(formula, data), data[1:5, ], "risk"))
    expect_as_coxph(predict(fitter(formula, data), data[1:5, ], na.action = na.omit))
    expect_as_coxph(predict(fitter(formula, data), patients, "expected", collapse = g))
    expect_as_coxph(predict(fitter(formula, data), type = "terms", terms = "x", collapse = data$g[-3], se.fit = TRUE))
  }
  expect_as_coxph(predict(fitter(formulas[[2]], data, w, cluster = site), patients, "survival", TRUE))
  expect_as_coxph(predict(fitter(formulas[[1]], data, w, ties = "breslow"), type = "expected", se.fit = TRUE))
})

test_that("curves are coxph's, under every option", {
  options <- list(
    list(), list(se.fit = FALSE), list(censor = FALSE), list(ctype = 1), list(start.time = 0.4), list(stype = 1),
    list(conf.int = 0.8, conf.type = "log-log"), list(conf.type = "plain"), list(conf.type = "logit"),
    list(conf.type = "arcsin"), list(conf.type = "none"), list(type = "aalen")
  )
  new <- list(patients, patients[1, ], patients[c("d", "x", "k")], c(d = 1, x = 0.3))
  for (formula in c(formulas, Surv(time, status) ~ x + offset(d / 3))) {
    fits <- lapply(c(wcoxph, coxph), function(fitter) fitter(formula, data, weights = w, cluster = site))
    for (option in options) {
      for (newdata in new[c(TRUE, TRUE, TRUE, !"k" %in% all.vars(formula))]) {
        curves <- lapply(fits, function(fit) without_call(do.call(survfit, c(list(fit, newdata), option))))
        # survival's arcsine limits lose their shape.
        if ("arcsin" %in% option) curves <- rapply(curves, c, how = "replace")
        expect_equal(curves[[1]], curves[[2]], label = paste(deparse1(formula), deparse1(option)))
      }
    }
    expect_as_coxph(without_call(suppressWarnings(survfit(fitter(formula, data, weights = w, cluster = site)))))
  }
  expect_as_coxph(without_call(survfit(fitter(Surv(time, status) ~ strata(g), data))))
  expect_as_coxph(without_call(survfit(fitter(Surv(time, status) ~ 1, data))))
  expect_as_coxph(without_call(survfit(fitter(Surv(time, status) ~ x + strata(g), data), data[1:5, ])))
  expect_as_coxph(without_call(survfit(fitter(Surv(time, status) ~ x + strata(z2 > 0), data), patients)))
  expect_as_coxph(predict(fitter(Surv(time, status) ~ x + strata(k), data, subset = k != 0), data[1:9, ]))
  course <- data.frame(entry = c(0, 0.5, 0), time = c(0.5, 2, 1), status = 0, d = c(0, 1, 1), x = 0, who = c(1, 1, 2))
  expect_as_coxph(without_call(survfit(fitter(Surv(entry, time, status) ~ d + x, data), course, id = who)))
})

# Recent versions of survival refuse a level of 0, so it cannot be compared with theirs.
test_that("a confidence level of 0 gives limits on the curve, and a level outside 0 to 1 is refused", {
  fit <- wcoxph(Surv(time, status) ~ x + strata(g), data)
  curves <- survfit(fit, data[1:5, ], conf.int = 0)
  expect_equal(curves$surv, survfit(coxph(Surv(time, status) ~ x + strata(g), data), data[1:5, ])$surv)
  expect_equal(curves$lower, curves$surv)
  expect_equal(curves$upper, curves$surv)
  for (level in c(95, -0.95, NA)) expect_refusal(survfit(fit, conf.int = level), "between 0 and 1", "argument")
})

test_that("an offset counts in new rows as it does in the fitted ones", {
  fit <- wcoxph(Surv(exact, status) ~ x + offset(z2 + 3) + strata(g), data, weights = w)
  for (type in c("lp", "risk", "expected", "survival")) {
    for (se in c(FALSE, TRUE)) {
      expect_equal(
        predict(fit, data[-3, ], type, se, reference = "sample"), predict(fit, NULL, type, se, reference = "sample"),
        ignore_attr = TRUE
      )
    }
  }
  fit <- wcoxph(Surv(time, status) ~ karno + offset(age / 30), veteran)
  expect_equal(predict(fit, veteran[1, ], "survival"), summary(survfit(fit, veteran[1, ]), veteran$time[1])$surv)
})

test_that("standard errors are the delta method's, and over an interval that of its own hazard", {
  fit <- wcoxph(Surv(entry, time, status) ~ d + x, data, ties = "breslow")
  lp <- predict(fit, patients, "lp", TRUE)
  expect_equal(predict(fit, patients, "risk", TRUE)$se.fit, exp(lp$fit) * lp$se.fit)
  used <- data[-3, ]
  x <- cbind(used$d, used$x)
  risk <- exp(drop(x %*% coef(fit)))
  by_hand <- sapply(1:20, function(i) {
    sums <- c(0, 0, 0)
    for (time in with(used, time[status == 1 & time > entry[i] & time <= time[i]])) {
      share <- risk * (used$entry < time & time <= used$time)
      sums <- sums + c(1 / sum(share), x[i, ] - colSums(x * share) / sum(share)) / sum(share)
    }
    risk[i] * sqrt(sums[1] + sums[-1] %*% vcov(fit) %*% sums[-1])
  })
  expect_equal(predict(fit, used[1:20, ], "expected", TRUE)$se.fit, by_hand)
  expect_equal(predict(fit, type = "expected", se.fit = TRUE)$se.fit[1:20], by_hand)
})

test_that("a factor crossed with the strata, or with its own contrasts, predicts as its columns do", {
  data$hq <- data$b * (data$g == "q")
  data$sum <- `contrasts<-`(data$k, value = "contr.sum")
  patients <- transform(data[c(2, 40, 90, 91), ], sum = as.character(sum))
  crossed <- wcoxph(Surv(time, status) ~ x + sum + h * strata(g), data)
  by_hand <- coxph(Surv(time, status) ~ x + k + b + hq + strata(g), data)
  for (type in c("lp", "survival")) {
    expect_equal(predict(crossed, patients, type, TRUE), predict(by_hand, patients, type, TRUE))
  }
  for (stype in 1:2) {
    expect_equal(survfit(crossed, patients, stype = stype)$surv, survfit(by_hand, patients, stype = stype)$surv)
  }
  expect_refusal(survfit(crossed), "need `newdata`", "argument")
})

test_that("survival does not underflow where the hazard is small", {
  data$lift <- ifelse(data$id <= 150, 0, -30)
  data$status[data$id > 150] <- 0
  data$time[data$id > 150] <- 9
  # Those who are left at the end have almost no risk, so the baseline leaps when one fails.
  data$status[300] <- 1
  fit <- wcoxph(Surv(time, status) ~ d + offset(lift), data)
  patient <- data.frame(d = 0, lift = -30)
  curve <- survfit(fit, patient)
  expect_gt(min(curve$lower), 0.9)
  expect_equal(curve$surv, exp(-curve$cumhaz))
  expect_equal(survfit(fit, patient, type = "efron")$surv, curve$surv)
})

test_that("near ties count as ties in everything that follows a fit, as they do for coxph", {
  near <- mixed_data(200)
  rounded <- function(times) times * (1 + withr::with_seed(2, sample(-2:2, 200, TRUE)) * 1e-12)
  near[c("time", "entry")] <- list(rounded(near$time), rounded(near$entry))
  patients <- near[1:5, ]
  curve <- function(...) unclass(survfit(...))[c("n", "time", "n.risk", "n.event", "cumhaz", "std.err")]
  formulas <- c(Surv(time, status) ~ x, Surv(time, status) ~ x + d + strata(g), Surv(entry, time, status) ~ x + d)
  for (formula in formulas) {
    expected <- coxph(formula, near, model = TRUE)
    for (keep_y in c(TRUE, FALSE)) {
      fit <- wcoxph(formula, near, y = keep_y)
      for (type in c("schoenfeld", "scaledsch", "score", "martingale")) {
        expect_equal(residuals(fit, type), residuals(expected, type), ignore_attr = "strata")
      }
      expect_equal(curve(fit, start.time = 0.3), curve(expected, start.time = 0.3))
      expect_equal(curve(fit, start.time = 0.3, stype = 1), curve(expected, start.time = 0.3, stype = 1))
      expect_equal(predict(fit, patients, "expected"), predict(expected, patients, "expected"), ignore_attr = TRUE)
      expect_equal(fit$concordance, expected$concordance)
    }
    fit <- wcoxph(formula, near)
    expect_equal(unclass(cox.zph(fit))[c("table", "y")], unclass(cox.zph(expected))[c("table", "y")])
    expect_equal(concordance(fit)$count, concordance(expected)$count)
    expect_equal(basehaz(fit), basehaz(expected))
  }
})
