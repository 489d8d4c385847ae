data <- transform(mixed_data(), g = factor(site %% 3), born = as.Date("1950-01-01") + round(2000 * z2))
data$wait <- as.difftime(14 * data$x + 60, units = "days")
data$seen <- as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + 86400 * (data$id %% 50)
data$left <- data$seen + 3600 * (1 + data$id %% 200)
data$follow <- as.difftime(100 * data$time, units = "days")
rows <- c(4, 9, 300)

# Each fitter with a term, as a function of new data. NULL stands for the fitted rows.
predictors <- function(term, response = quote(Surv(time, status)), type = "lp") {
  env <- parent.frame()
  plain <- eval(bquote(.(response) ~ d + .(term)), env)
  instrumented <- eval(bquote(.(response) ~ .(term) | d | z), env)
  fits <- list(wcoxph(plain, data), ivcox(instrumented, data, "2sps"))
  if (type == "lp" && !"offset" %in% all.names(term)) {
    fits <- c(fits, list(addhaz(plain, data), ivaddhaz(instrumented, data)))
  }
  lapply(fits, function(fit) function(newdata) unname(predict(fit, newdata, type = type)))
}

expect_as_fitted <- function(predictors, newdata) {
  for (predictor in predictors) expect_equal(expect_silent(predictor(newdata)), predictor(data)[rows])
}

test_that("times and dates are taken in the fitted units", {
  changed <- transform(
    data[rows, ], wait = as.difftime(as.numeric(wait) / 7, units = "weeks"),
    follow = as.difftime(2400 * time, units = "hours"),
    born = as.POSIXct(format(born), tz = "Pacific/Auckland"), seen = as.Date(format(seen))
  )
  for (term in expression(wait, log(as.numeric(wait)), born, I(born > as.Date("1950-06-01")), seen, I(left - seen))) {
    expect_as_fitted(predictors(term), changed)
  }
  for (term in expression(I(left - seen), as.numeric(difftime(left, seen)))) {
    for (predictor in predictors(term)) expect_equal(predictor(data[100, ]), predictor(NULL)[100])
  }
  expect_as_fitted(predictors(quote(x), quote(Surv(follow, status)), "survival"), changed)
  for (predictor in predictors(quote(wait))) {
    expect_warning(predictor(data.frame(d = 0, wait = 10)), "was a time difference in days", class = "ivsurv_data")
    expect_refusal(predictor(data.frame(d = 0, wait = Sys.Date())), "is a date here", "data")
  }
  for (predictor in predictors(quote(x))) {
    expect_warning(predictor(transform(changed, x = wait)), "`x` is a time difference in weeks", class = "ivsurv_data")
  }
  fit <- ivaddhaz(Surv(time, status) ~ wait | b, transform(data, b = x + z2))
  at <- function(...) iv_curves(fit, 1, as.difftime(...))
  expect_equal(at(7:8, units = "weeks"), at(7 * 7:8, units = "days"))
})

test_that("a summary or a constant in a term keeps its fitted value", {
  limit <- 0.5
  column <- "x"
  for (term in expression(
    I(x > median(x)), I((x - mean(x)) / sd(x)), cut(x, quantile(x), include.lowest = TRUE), I(scale(x)^2),
    I(x - mean(x[b == 1])), I(x / max(abs(x))), poly(x - mean(x), 2), I(x - tapply(x, g, mean)[g]), as.integer(g),
    offset(x - min(x)), I(x > limit), x + strata(z2 > median(z2)), get(column)
  )) {
    limit <- 0.5
    fitted <- predictors(term)
    limit <- -1
    for (predictor in fitted) {
      expect_equal(expect_silent(predictor(droplevels(data[4, ]))), predictor(NULL)[4], label = deparse1(term))
    }
  }
  fit <- wcoxph(Surv(time, status) ~ I(x > median(x)), data)
  expect_equal(survfit(fit, data[4, ])$surv, survfit(fit, data)$surv[, 4])
})

test_that("a term that depends on the other rows warns, unless it comes out as fitted", {
  for (term in expression(rank(x), ave(x, site), ecdf(x)(x), as.integer(factor(b)), cut(x, 3, labels = FALSE))) {
    for (predictor in predictors(term)) {
      expect_warning(predictor(data[rows, ]), "depends on the other rows", class = "ivsurv_data")
      expect_equal(expect_silent(predictor(data)), predictor(NULL))
    }
  }
  filled <- function(x) ifelse(is.na(x), median(x, na.rm = TRUE), x)
  holes <- transform(data, x = replace(x, 4, NA))
  expect_warning(predict(wcoxph(Surv(time, status) ~ filled(x), holes), holes[rows, ]), "depends on the other rows")
  for (term in expression(splines::ns(x, 3), factor(b), interaction(b, g), relevel(g, "2"), cut(x, c(-9, 0, 9)))) {
    expect_as_fitted(predictors(term), data[rows, ])
  }
})

test_that("a column that newdata lacks is never taken from the workspace in silence", {
  x <- c(5, 6)
  for (term in expression(x, I(x * z2), offset(x))) {
    for (predictor in predictors(term)) {
      expect_warning(predictor(data.frame(d = 0:1, z2 = 1)), "`x` is not in `newdata`", class = "ivsurv_data")
      expect_refusal(predictor(data.frame(d = 0, z2 = 1)), "`x` is not in `newdata`, which has `d`, `z2`", "data")
    }
  }
  for (predictor in predictors(quote(data$x))) {
    expect_warning(expect_warning(predictor(data[1000:1, ]), "`data` is not in `newdata`"), "the other rows")
  }
  time <- 1:2
  for (predictor in predictors(quote(b), type = "survival")) {
    expect_warning(predictor(data.frame(d = 0:1, b = 1)), "`time` is not in `newdata`", class = "ivsurv_data")
  }
  expect_warning(survfit(wcoxph(Surv(time, status) ~ d + x, data), data.frame(d = 0:1)), class = "ivsurv_data")
})
