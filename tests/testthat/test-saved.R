# The saved ivcox() fit predicts with bootstrap errors. In 3 of its 20 replicates, the releases left a separated cell's
# projection far from its maximum. These are the errors and limits without that fault, which replicates that are each
# fitted from a cold start also give.
corrected <- list(
  std.error = c(0.08194929097, 0.03155822214), conf.low = c(0.4845638422, 0.7579848380),
  conf.high = c(0.8046044229, 0.8832524570)
)

test_that("a saved fit of every class and format opens whole, without its data", {
  skip_if_not_installed("callr")
  files <- normalizePath(Sys.glob(test_path("fixtures", "*.rds")))
  expect_true(
    all(sprintf("%s-%d.rds", c("wcoxph", "ivcox", "addhaz", "ivaddhaz", "ivaft"), format_version) %in% basename(files))
  )
  results <- callr::r(args = list(files), function(files) {
    library(ivsurv)
    pdf(NULL)
    lapply(lapply(files, readRDS), function(saved) {
      fit <- saved$fit
      plot(if (inherits(fit, "coxph")) survival::survfit(fit) else fit)
      list(
        printed = capture.output(fit, summary(fit)), then = saved$predicted,
        now = do.call(predict, c(list(fit), saved$arguments)),
        variance = if (is.null(fit$bootstrap)) list(c(vcov(fit)), c(crossprod(residuals(fit, "dfbeta"))))
      )
    })
  })
  for (k in grep("^ivcox-[12]", basename(files))) results[[k]]$then[names(corrected)] <- corrected
  for (result in results) {
    expect_match(result$printed, "number of events", all = FALSE)
    expect_equal(result$now, result$then)
    expect_equal(result$variance[[2]], result$variance[[1]])
  }
})

test_that("a fit from a later version is refused", {
  fit <- readRDS(test_path("fixtures", "ivcox-1.rds"))$fit
  fit$format_version <- format_version + 1L
  expect_refusal(residuals(fit), "later version")
})

test_that("a saved fit can be compared with a method that came after it", {
  fit <- readRDS(test_path("fixtures", "ivcox-2.rds"))$fit
  expect_false("balanced" %in% fit$spec$facts$comparable)
  expect_equal(nrow(quietly(iv_compare(fit, "balanced"))), 3)
  expect_error(iv_compare(fit, "unknown"), "balanced", class = "ivsurv_argument")
})
