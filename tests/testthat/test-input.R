data <- mixed_data(400)

test_that("both formula forms, and a dot, give one model", {
  fit <- ivcox(Surv(time, status) ~ x + b | d | z, data)
  expect_named(coef(fit), c("d", "x", "b"))
  expect_equal(coef(ivcox(Surv(time, status) ~ x + d + b | b + z + x, data)), coef(fit)[c("x", "d", "b")])
  expect_same_fit(ivcox(Surv(time, status) ~ d + x + b | . - d + z, data), fit)
  expect_same_fit(ivcox(Surv(time, status) ~ . | d | z, data[c("time", "status", "x", "d", "z", "b")]), fit)
  expect_same_fit(ivcox(Surv(time, status) ~ . - z | . - d, data[c("time", "status", "d", "x", "z", "b")]), fit)
  expect_same_fit(with(data, ivcox(Surv(time, status) ~ x + b | d | z)), fit)
  expect_same_fit(ivcox("Surv(time, status) ~ x + b | d | z", data), fit)
  expect_same_fit(ivcox(Surv(time, status) ~ x + b + cluster(site) | d | z, data), update(fit, cluster = site))
  expect_same_fit(do.call(ivcox, list(binary_model, data, weights = data$w)), update(fit, weights = w))
})

test_that("bad input is an error that names the column and the cause", {
  untouched <- unserialize(serialize(data, NULL))
  refused <- function(change, pattern, kind = "data", ...) {
    expect_refusal(ivcox(binary_model, change, ...), pattern, kind)
  }
  refused(transform(data, d = dose), "treatment `d` is not binary.*\"marginal\"")
  refused(transform(data, z = z2), "instrument `z` is not binary")
  refused(transform(data, z = 1), "instrument `z` is constant")
  refused(transform(data, d = 0), "treatment `d` is constant")
  refused(transform(data, z = 1 - z), "`z` is reversed")
  refused(transform(data, z = b), "under-identified")
  refused(transform(data, d = b), "`d` is not identified")
  refused(transform(data, status = 0), "`status` has no events")
  refused(transform(data, status = status * 3), "`status` is 3 in row")
  refused(transform(data, status = as.integer(event) - 1), "`status` has both 0 and 2")
  refused(transform(data, x = replace(x, c(2, 7), c(NA, Inf))), "`x` is infinite in row 7")
  refused(transform(data, time = replace(time, 3, Inf)), "`time` is infinite in row 3")
  refused(transform(data, x = x * 1e200), "`x` has values too large")
  refused(transform(data, x = x * 1e-200), "`x` has values too small")
  refused(transform(data, x = replace(x, 1, NA)), "missing values in `x`", na.action = na.fail)
  refused(transform(data, x = NA), "`x` is missing in every row")
  refused(data[0, ], "no rows")
  refused(data[names(data) != "b"], "'b' not found")
  refused(data, "unknown argument `tiez`", "argument", tiez = "efron")
  refused(data, "`method` must be one of", "argument", method = "tsls")
  refused(data, "`ties` must be one of", "argument", ties = "exact")
  refused(data, "`family` applies to", "argument", family = "binomial")
  refused(data, "no model-based variance", "unsupported", variance = "model")
  refused(data, "`cause` needs", "argument", cause = "relapse")
  expect_refusal(ivcox(binary_model, data, weights = w - 1), "`w - 1` is negative in row", "data")
  expect_refusal(
    ivcox(Surv(time, event) ~ x | d | z, data), "`cause` must be one of \"relapse\", \"death\"", "argument"
  )
  expect_refusal(ivcox(Surv(time, status) ~ d + x, data), "must name an instrument", "argument")
  expect_refusal(ivcox(Surv(time, status) ~ d + x | z, data), "one binary treatment, not `d`, `x`", "data")
  expect_refusal(ivcox(Surv(time, status) ~ d + x | d + x + z, data), "no treatment", "argument")
  expect_refusal(ivcox(time ~ x | d | z, data), "survival object", "argument")
  expect_refusal(addhaz(Surv(time - 1, status) ~ x, data), "`time - 1` is negative", "data")
  expect_refusal(addhaz(Surv(time, status) ~ x + offset(b), data), "offset", "unsupported")
  expect_refusal(addhaz(Surv(time, status) ~ tv(x) + strata(g), data), "strata", "unsupported")
  expect_refusal(addhaz(Surv(time, status) ~ x, data, tau = 0.01), "no events up to `tau`", "data")
  expect_refusal(iv_control(replicats = 5), "replicats", "argument")
  expect_identical(data, untouched)
})

test_that("limits are refused at once", {
  expect_refusal(iv_control(replicates = 1e7), "replicates", "limit")
  wide <- data[1:4, ]
  wide$many <- matrix(as.numeric(1:20004), 4)
  expect_refusal(wcoxph(Surv(time, status) ~ many, wide), "5001 columns; the limit is 5000", "limit")
  series <- iv_control(projection = "series", degree = 10)
  expect_refusal(ivcox(Surv(time, status) ~ poly(x, 8) | d | z, data, control = series), "projection", "limit")
})

test_that("times that are all 0 are an error for the models that measure time from 0", {
  at_zero <- transform(withr::with_seed(1, simulate_compliers(500)), days = 0)
  model <- Surv(days, status) ~ x | d | z
  words <- "`days` is 0 in every row"
  expect_refusal(addhaz(Surv(days, status) ~ d + x, at_zero), words, "data")
  for (method in c("2sps", "2sri", "g")) expect_refusal(ivaddhaz(model, at_zero, method), words, "data")
  expect_refusal(ivcox(model, at_zero, "g"), "`days` is 0 for every event", "data")
  expect_refusal(ivaft(Surv(days, status) ~ d | z, at_zero, censor_time = 1), "`days` is 0 for every event", "data")
  # The g-estimate is a slope up to the last event, so follow-up without events does not help it.
  expect_refusal(ivaddhaz(model, transform(at_zero, days = 1 - status), "g"), "`days` is 0 for every event", "data")
  # Rows of weight zero give no follow-up either.
  expect_refusal(addhaz(Surv(days, status) ~ d, transform(at_zero, days = z), weights = 1 - z), words, "data")
  # A Cox model needs only the order of the times, and takes them as one tie.
  expect_same_fit(wcoxph(Surv(days, status) ~ d + x, at_zero), coxph(Surv(days, status) ~ d + x, at_zero))
})
