trial <- withr::with_seed(1, {
  data <- simulate_compliers(3000)
  transform(data, w = runif(3000, 1, 2), p = plogis(x), g = sample(3, 3000, TRUE), site = sample(60, 3000, TRUE))
})
model <- Surv(time, status) ~ x | d | z

blank <- function(data, column, rows) `[<-`(data, rows, column, NA)
in_one_arm <- which(trial$z == 0)[1:200]

# The message of the warning about lost rows, or NULL if there is none.
loss_warning <- function(expression) {
  message <- NULL
  keep <- function(warning) message <<- conditionMessage(warning)
  suppressWarnings(withCallingHandlers(expression, ivsurv_lost_rows = keep), classes = "ivsurv_warning")
  message
}

test_that("losses in one arm warn, whichever column is missing, and the message names it", {
  for (column in c("time", "status", "d", "x", "w", "p", "g", "site")) {
    message <- loss_warning(ivcox(
      Surv(time, status) ~ x + strata(g) | d | z, blank(trial, column, in_one_arm), "kappa",
      weights = w, propensity = p, cluster = site
    ))
    expect_match(message, paste0("missing in `", if (column == "g") "strata(g)" else column, "`."), fixed = TRUE)
    expect_match(message, sprintf("(200 of %d) where z = 0", sum(trial$z == 0)), fixed = TRUE)
  }
  expect_match(loss_warning(ivaddhaz(model, blank(trial, "x", in_one_arm))), "`x`")
  late <- transform(trial, entry = replace(0 * time, in_one_arm, time[in_one_arm]))
  expect_match(suppressWarnings(loss_warning(ivcox(Surv(entry, time, status) ~ x | d | z, late))), "`entry`. Surv")
})

test_that("ivaft warns when the treated share is blank for controls who never switched", {
  rows <- withr::with_seed(1, simulate_switching(600))
  one <- do.call(rbind, lapply(split(rows, rows$id), with, data.frame(
    time = max(stop), status = max(status), z = z[1], cutoff = cutoff[1], share = sum((stop - start) * d) / max(stop)
  )))
  fit <- function(data) ivaft(Surv(time, status) ~ share | z, data, censor_time = cutoff)
  expect_match(loss_warning(fit(blank(one, "share", one$share == 0))), " 0% .* where z = 1.*`share`")
  expect_match(loss_warning(fit(blank(one, "cutoff", which(one$z == 1)[1:40]))), "`cutoff`")
  expect_null(loss_warning(fit(one)))
})

test_that("every kind of instrument and of na.action is checked", {
  data <- withr::with_seed(2, transform(blank(trial, "x", in_one_arm), noise = rnorm(3000), dose = z + runif(3000)))
  data <- transform(data, arm = c("control", "screened")[z + 1], three = factor(z * pmin(g, 2)), yes = z == 1)
  data$both <- cbind(a = data$noise, b = data$z)
  expected <- c(
    arm = "arm = control", three = "three != 0", yes = "yes = FALSE", dose = "dose <= ", both = "bothb = 0",
    `noise + z` = "z = 0", `I(z + 1)` = "I(z + 1) = 1"
  )
  for (instrument in names(expected)) {
    formula <- as.formula(paste("Surv(time, status) ~ x | d |", instrument))
    expect_match(loss_warning(ivcox(formula, data, "2sps")), expected[[instrument]], fixed = TRUE)
  }
  renumbering <- function(frame) `row.names<-`(frame[complete.cases(frame), ], NULL)
  for (action in list(na.exclude, function(frame) na.omit(frame), renumbering)) {
    expect_match(loss_warning(ivcox(model, data, na.action = action)), "200 of")
  }
  filling <- function(frame) `$<-`(frame, "x", replace(frame$x, is.na(frame$x), 0))
  expect_null(loss_warning(ivcox(model, data, na.action = filling)))
  expect_match(loss_warning(ivcox(model, blank(data, "z", 2901:3000))), "in 100 more the instrument itself is missing")
})

test_that("the figures are those of the table and of Fisher's test, and checks = FALSE turns them off", {
  data <- blank(trial, "x", seq(1, 3000, 12))
  table <- iv_diagnostics(ivcox(model, data))$lost.rows
  expect_equal(table$share, rev(c(tapply(is.na(data$x), data$z, mean))), ignore_attr = TRUE)
  tails <- sapply(c("less", "greater"), function(side) fisher.test(data$z, is.na(data$x), alternative = side)$p.value)
  expect_equal(table$p.value[1], min(2 * tails, 1))
  expect_output(print(iv_diagnostics(ivcox(model, data))), "Rows dropped for missing values")
  expect_null(ivcox(model, trial)$checks$lost.rows)
  expect_silent(fit <- ivcox(model, blank(trial, "x", in_one_arm), control = iv_control(checks = FALSE)))
  expect_null(fit$checks$lost.rows)
})

test_that("rows that the user removes, and rows with no instrument, are not compared", {
  data <- transform(blank(trial, "x", in_one_arm), kept = !is.na(x))
  expect_null(loss_warning(ivcox(model, data, subset = kept)))
  expect_null(loss_warning(ivcox(model, data, weights = kept + 0)))
  expect_null(loss_warning(ivcox(model, blank(trial, "z", in_one_arm))))
})

test_that("losses that a covariate or the strata explain are quiet", {
  withr::local_seed(3)
  data <- blank(trial, "time", runif(3000) < plogis(3 * trial$x - 1))
  expect_null(loss_warning(ivcox(model, data)))
  expect_match(loss_warning(ivcox(Surv(time, status) ~ d | z, data)), "`time`")
  data <- transform(trial, g = rbinom(3000, 1, 0.2 + 0.6 * z))
  data <- blank(data, "x", runif(3000) < 0.3 * data$g)
  expect_null(loss_warning(ivcox(Surv(time, status) ~ x + strata(g) | d | z, data)))
  expect_match(loss_warning(ivcox(model, data)), "`x`")
})

test_that("whole clusters that are lost at random are quiet, though their rows are many", {
  withr::local_seed(4)
  data <- transform(trial, site = z * 30 + site %% 30)
  warned <- replicate(20, {
    holed <- blank(data, "x", data$site %in% sample(0:59, 8))
    lengths(list(loss_warning(ivcox(model, holed, cluster = site)), loss_warning(ivcox(model, holed))))
  })
  expect_equal(sum(warned[1, ]), 0)
  expect_gt(sum(warned[2, ]), 5)
  expect_match(loss_warning(ivcox(model, blank(data, "x", in_one_arm), cluster = site)), "`x`")
  expect_match(loss_warning(ivcox(model, blank(trial, "x", in_one_arm), cluster = g)), "`x`")
})

test_that("in a registry a trivial difference is quiet, and a small share that is all in one arm is not", {
  withr::local_seed(5)
  registry <- simulate_compliers(2e5)
  expect_null(loss_warning(fit <- ivcox(model, blank(registry, "x", runif(2e5) < 0.1 + 0.01 * registry$z), "2sps")))
  expect_lt(fit$checks$lost.rows$p.value[1], 1e-6)
  expect_match(loss_warning(ivcox(model, blank(registry, "x", which(registry$z == 1)[1:100]), "2sps")), "100 of")
})

test_that("an na.action that recurses without end on the response gets an error that says what to do", {
  # This is how vctrs, and so tidyr::drop_na(), takes a matrix column apart.
  flatten <- function(x) if (is.matrix(x)) lapply(as.data.frame(x), flatten) else x
  recursive <- function(frame) frame[complete.cases(as.data.frame(lapply(frame, flatten))), ]
  data <- blank(trial, "x", seq(1, 3000, 12))
  expect_error(ivcox(model, data, na.action = recursive), "apply the function to the data", class = "ivsurv_argument")
  expect_equal(coef(ivcox(model, recursive(data))), coef(ivcox(model, data, na.action = na.omit)))
})
