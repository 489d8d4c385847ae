trial <- withr::with_seed(1, simulate_compliers(6000))
trial$patient <- paste0("P", seq_len(nrow(trial)))
trial$number <- factor(seq_len(nrow(trial)))

# The limit must be noticed before any term is expanded.
expect_early_refusal <- function(code, pattern) {
  expanded <- FALSE
  suppressMessages(trace("design_columns", function() expanded <<- TRUE, print = FALSE, where = asNamespace("ivsurv")))
  on.exit(suppressMessages(untrace("design_columns", where = asNamespace("ivsurv"))))
  testthat::expect_error(code, pattern, class = "ivsurv_limit")
  testthat::expect_false(expanded)
}

test_that("a patient's id is refused by name in every role, before it is expanded", {
  for (id in c("patient", "number")) {
    model <- function(right) as.formula(paste("Surv(time, status) ~", gsub("ID", id, right)))
    named <- paste0("`", id, "` has 6000 levels")
    expect_early_refusal(wcoxph(model("x + ID"), trial), named)
    expect_early_refusal(wcoxph(model("x:ID"), trial), named)
    expect_early_refusal(addhaz(model("d + tv(ID)"), trial), named)
    expect_early_refusal(addhaz(model("d"), trial, censoring = reformulate(id)), named)
    expect_early_refusal(ivcox(model("ID | d | z"), trial), named)
    expect_early_refusal(ivcox(model("x | d | z"), trial, propensity = reformulate(id)), named)
    expect_early_refusal(ivcox(model("x | d + d:ID | z"), trial), named)
    expect_early_refusal(ivaddhaz(model("x | ID | z"), trial), named)
    expect_early_refusal(ivaft(model("d | ID"), trial, censor_time = 100), named)
  }
  expect_early_refusal(wcoxph(Surv(time, status) ~ ., trial[c("time", "status", "x", "patient")]), "`patient`")
  trial$decimals <- sub(".", ",", trial$x, fixed = TRUE)
  expect_refusal(wcoxph(Surv(time, status) ~ decimals, trial), "`decimals` should be numbers", "data")
  expect_s3_class(wcoxph(Surv(time, status) ~ x + cluster(patient), trial), "wcoxph")
  expect_s3_class(wcoxph(Surv(time, status) ~ x + strata(number), trial), "wcoxph")
})

test_that("columns are counted across interactions, matrices and stages", {
  small <- trial[1:100, ]
  small$a <- factor(1:100)
  small$b <- factor(rep(1:60, length.out = 100))
  small$genes <- matrix(seq_len(100 * 3000), 100)
  small$proteins <- small$genes[, 1:2000]
  expect_early_refusal(wcoxph(Surv(time, status) ~ a * b, small), "5999 columns.*`a:b` alone makes 5841")
  expect_early_refusal(addhaz(Surv(time, status) ~ d, small, censoring = ~ a:b), "`a` has 100 levels")
  expect_early_refusal(ivcox(Surv(time, status) ~ d | z, small, propensity = ~ a:b), "`a:b` alone makes 6000")
  expect_early_refusal(wcoxph(Surv(time, status) ~ genes * d, small), "6001 columns.*`genes`")
  expect_early_refusal(ivcox(Surv(time, status) ~ proteins | d | genes, small), "5001 columns.*`genes`")
})

test_that("the count of columns is model.matrix's", {
  data <- data.frame(a = gl(4, 6), b = gl(3, 1, 24, ordered = TRUE), flag = c(TRUE, FALSE), x = 1:24)
  data$few <- C(gl(6, 4), contr.poly, 2)
  for (formula in c(~ a * b * flag, ~ a:b + x:flag, ~ a / b + few * x, ~ poly(x, 3) * a + few:b)) {
    frame <- model.frame(formula, data)
    expected <- tabulate(attr(model.matrix(formula, frame), "assign"))
    expect_equal(unname(term_widths(terms(frame), frame, TRUE)), expected)
  }
})

test_that("a factor with many levels and few contrasts is within the limit", {
  contrasts(trial$number, 1) <- cbind(trend = seq_len(nrow(trial)))
  trial$row <- seq_len(nrow(trial))
  expect_same_fit(wcoxph(Surv(time, status) ~ number, trial), wcoxph(Surv(time, status) ~ row, trial))
})

test_that("too many doses or times for the rows are refused before the rows are repeated", {
  fit <- quietly(ivcox(Surv(time, status) ~ x | d | z, trial, "2sps"))
  many <- seq(0, 1, length.out = 1e5)
  expect_error(iv_curves(fit, 1, doses = many), "`doses` has 100,000 values", class = "ivsurv_limit")
  expect_error(predict(fit, times = many), "`times` has 100,000 values", class = "ivsurv_limit")
})
