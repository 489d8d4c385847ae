# Factors go to the library as codes, and large samples take shorter routes. None may change a result.
registry <- withr::with_seed(1, {
  data <- simulate_compliers(3000)
  transform(data,
    time = ceiling(time * 50), region = factor(sample(letters[1:7], 3000, TRUE)), smoker = runif(3000) < 0.3,
    stage = ordered(sample(5, 3000, TRUE)), x = replace(x, 1:3000 %% 31 == 0, NA), site = sample(45, 3000, TRUE),
    w = runif(3000), entry = time * runif(3000) - 5
  )
})

test_that("a factor's codes give what its model matrix gives", {
  contrasts(registry$region) <- contr.sum(7)
  data <- na.omit(registry)
  data$m <- model.matrix(~ region + stage + smoker + x, data)[, -1]
  for (fitter in c(ivcox, ivaddhaz)) {
    fits <- suppressWarnings(list(
      coded = fitter(Surv(time, status) ~ region + stage + smoker + x | d | z, registry, weights = w),
      dense = fitter(Surv(time, status) ~ m | d | z, data, weights = w)
    ))
    answers <- lapply(fits, function(fit) {
      set.seed(1)
      unname(c(
        coef(fit), vcov(fit), unlist(iv_curves(fit)[3:4]), iv_balance(fit)$std.diff, test_constant(fit)$statistic,
        unlist(predict(fit, data[1:3, ], times = 20)[3:4]),
        unlist(predict(fit, data[1:3, ], type = "lp", se.fit = TRUE))
      ))
    })
    expect_equal(answers$coded, answers$dense, tolerance = 1e-7)
  }
})

test_that("rows with missing values go as they do in coxph", {
  registry$x <- cbind(a = registry$x, b = rev(registry$x))
  registry$time[5] <- NA
  row.names(registry) <- paste0("r", 1:3000)
  for (action in c(na.omit, na.exclude)) {
    fits <- lapply(c(wcoxph, survival::coxph), function(fitter) {
      fitter(Surv(time, status) ~ x + region, registry, subset = site > 2, na.action = action, model = TRUE)
    })
    expect_identical(fits[[1]]$na.action, fits[[2]]$na.action)
    expect_equal(fits[[1]]$model, fits[[2]]$model, ignore_attr = "terms")
  }
})

test_that("concordance is survival's, with ties, weights, strata, entry and clusters", {
  models <- c(
    Surv(time, status) ~ d + region, Surv(time, status) ~ x + strata(site),
    Surv(entry, time, status) ~ d + smoker + strata(stage) + cluster(site)
  )
  for (model in models) {
    expected <- survival::coxph(model, registry, weights = w)$concordance
    expect_equal(wcoxph(model, registry, weights = w)$concordance, expected, tolerance = 1e-9)
  }
})

test_that("test_constant() has no test if all the events are at one time", {
  trial <- transform(mixed_data(), time = 2 - status)
  expect_true(all(is.na(test_constant(wcoxph(Surv(time, status) ~ x + d, trial))$p.value)))
  expect_true(all(is.na(test_constant(addhaz(Surv(time, status) ~ x + d, trial, tau = 1))$p.value)))
})

test_that("test_constant() takes a wcoxph fit, and sums its Schoenfeld residuals", {
  fit <- wcoxph(Surv(time, status) ~ karno + age, survival::veteran)
  check <- withr::with_seed(1, test_constant(fit))
  schoenfeld <- residuals(survival::coxph(Surv(time, status) ~ karno + age, survival::veteran), "schoenfeld")
  sums <- cumsum(schoenfeld[, 1])[findInterval(attr(check, "time"), as.numeric(rownames(schoenfeld)))]
  expect_equal(cor(attr(check, "observed")[, "karno"], sums), 1)
  expect_lt(check$p.value[1], 0.01)
  expect_output(print(check), "karno")
})

test_that("a screened Anderson-Rubin set is the one from the whole grid", {
  trial <- withr::with_seed(1, simulate_marginal(20000, hazard_ratio = 1.5))
  for (formula in c(Surv(time, status) ~ d | z, Surv(time, status) ~ d | z + I(z^2))) {
    fit <- ivcox(formula, trial, "marginal")
    unscreened <- update(fit, cluster = seq_len(20000))
    expect_equal(
      confint(fit, method = "anderson_rubin")[, ], confint(unscreened, method = "anderson_rubin")[, ], tolerance = 1e-8
    )
  }
})

test_that("incomplete rows go as they would from model.frame(), whatever the columns", {
  data <- transform(registry, day = as.Date("2020-01-01") + site, text = as.character(region), count = site)
  contrasts(data$region) <- contr.sum(7)
  attr(data$count, "label") <- "Visits"
  data$m <- cbind(a = data$w, b = replace(data$entry, 5, NA))
  data$series <- ts(data$w)
  lookup <- tapply(data$w, data$text, mean) # nolint: object_usage_linter. The formula uses it.
  formula <- Surv(time, status) ~ x + day + text + count + region + smoker + m + series + stats::lag(w) + poly(w, 2) +
    lookup[text]
  for (names in list(NULL, paste0("r", 1:3000), 3000:1)) {
    row.names(data) <- names
    for (action in c(na.omit, na.exclude)) {
      scope <- new_scope(formula, data)
      ours <- read_data(terms(formula), scope, list(subset = if (is.numeric(names)) quote(site > 3)), action)$frame
      theirs <- model.frame(formula, data, subset = if (is.numeric(names)) site > 3, na.action = action)
      expect_identical(c(ours), c(theirs))
      expect_identical(attributes(ours)[c("row.names", "na.action")], attributes(theirs)[c("row.names", "na.action")])
    }
  }
})

test_that("the model frame is model.frame()'s, whatever the terms, row names and action", {
  data <- transform(registry[1:200, ], count = site %% 4, whole = as.integer(site), `a b` = w, check.names = FALSE)
  data$gaps <- replace(data$count, 1:3, c(NA, NaN, 0))
  strata <- data$count # nolint: object_usage_linter. The formula uses these two, which have the names of functions.
  factor <- data$w # nolint: object_usage_linter.
  formulas <- list(
    Surv(time, status) ~ factor(count) + factor(whole) + factor(gaps) + factor(count - 1) + factor(count, 3:0) + x,
    Surv(time, status) ~ poly(w, 2L) + scale(`a b`) + base::log(w) + I(x > 0) + strata(strata) + log(factor) + smoker
  )
  environment(formulas[[1]]) <- parent.env(environment())
  complete <- function(frame) frame[complete.cases(frame), ]
  for (names in list(NULL, paste0("r", 1:200))) {
    row.names(data) <- names
    for (formula in formulas) {
      for (action in c(na.omit, complete)) {
        ours <- read_data(terms(formula), new_scope(formula, data), list(weights = quote(w)), action)$frame
        theirs <- model.frame(formula, data, weights = w, na.action = action)
        expect_identical(ours, theirs)
      }
    }
  }
})

test_that("a factor's columns are model.matrix()'s, whatever its contrasts", {
  data <- data.frame(y = 1:12, plain = gl(3, 4), graded = gl(4, 3, ordered = TRUE), flag = c(TRUE, FALSE))
  data$x <- sqrt(1:12)
  data$summed <- C(data$plain, contr.sum)
  data$scored <- C(data$plain, cbind(c(1, 2, 5)), 1)
  data$named <- C(data$plain, "contr.helmert")
  frame <- model.frame(y ~ plain + graded + poly(x, 2) + flag + summed + scored + named + x + x:flag, data)
  for (contrasts in list(c("contr.treatment", "contr.poly"), c("contr.SAS", "contr.sum"))) {
    withr::local_options(contrasts = contrasts)
    design <- design_columns(terms(frame), frame)
    theirs <- model.matrix(terms(frame), frame)
    expect_identical(as_matrix(design$values, 12), `rownames<-`(theirs[, -1], NULL))
    expect_identical(design$assign, attr(theirs, "assign")[-1])
    expect_identical(design$contrasts, attr(theirs, "contrasts"))
  }
})

test_that("a new row that cannot be predicted is NA, and changes no other", {
  fit <- wcoxph(Surv(entry, time, status) ~ x + smoker + region + poly(w, 2) + strata(stage), registry)
  patients <- registry[1:62, ]
  patients$w[31] <- Inf # where x is missing too
  patients$smoker[1] <- patients$region[2] <- patients$stage[3] <- patients$time[4] <- patients$entry[5] <- NA
  unknown <- c(1:5, 31L, 62L)
  for (type in c("expected", "survival")) {
    all <- predict(fit, patients, type, se.fit = TRUE)
    expect_identical(lapply(all, `[`, unknown), list(fit = rep(NA_real_, 7), se.fit = rep(NA_real_, 7)))
    expect_equal(lapply(all, `[`, -unknown), predict(fit, patients[-unknown, ], type, se.fit = TRUE))
    expect_identical(predict(fit, patients[unknown, ], type), rep(NA_real_, 7))
  }
})
