# iv_compliers(), and variables that are not in the model.

data <- transform(mixed_data(400), holed = replace(z2, 1:30, NA), group = rep(1:5, 80))

# Each class's share and its means of `holed` and of the levels of `g`, in the order of iv_compliers()'s rows.
class_means <- function(data) {
  p <- fitted(glm(z ~ x, quasibinomial, data, weights = data$w, epsilon = 1e-14))
  always <- data$d * (1 - data$z) / (1 - p)
  never <- (1 - data$d) * data$z / p
  members <- cbind(1 - always - never, always, never, 1)
  means <- lapply(list(data$holed, data$g == "p", data$g == "q"), function(x) {
    apply(members * data$w, 2, weighted.mean, x = x, na.rm = TRUE)
  })
  unname(c(apply(members, 2, weighted.mean, data$w), unlist(means)))
}

test_that("the classes' means are weighted means, whose standard errors are their derivatives in the weights", {
  fit <- quietly(ivcox(Surv(time, status) ~ x | d | z, data, "kappa", weights = w, cluster = group))
  found <- iv_compliers(fit, ~ holed + g, level = 0.9)
  expect_equal(unique(found$variable), c("(share)", "holed", "g = p", "g = q"))
  expect_equal(found$estimate, class_means(data))
  influence <- sapply(1:5, function(k) numerical_influence(class_means, data, data$group == k))
  expect_equal(found$std.error, sqrt(rowSums(influence^2)), tolerance = 1e-6)
  expect_equal(found$conf.low, found$estimate - qnorm(0.95) * found$std.error)
  expect_output(print(found), "30 for holed.*Mean \\(90% CI\\) +Compliers.*Share of subjects", width = 200)

  # Neither the instrument's direction nor a second row for a subject changes anything.
  split <- transform(split_rows(transform(data, entry = 0)), holed = ifelse(entry > 0, 0, holed))
  other <- quietly(
    ivcox(Surv(entry, time, status) ~ x | d | I(1 - z), split, "2sps", weights = w, cluster = group, id = id)
  )
  expect_equal(iv_compliers(other, c("holed", "g"), 0.9), found, ignore_attr = TRUE)

  left_out <- sapply(1:5, function(k) class_means(data[data$group != k, ])) - class_means(data)
  jackknifed <- iv_compliers(quietly(update(fit, variance = "jackknife")), ~ holed + g)
  expect_equal(jackknifed$std.error, sqrt(4 / 5 * rowSums(left_out^2)), tolerance = 1e-6)
})

test_that("a class with no subjects has no means, and is not printed", {
  data$d <- data$d * data$z
  fit <- ivcox(Surv(time, status) ~ g + x | d | z, data, "2sps")
  found <- iv_compliers(fit)
  expect_equal(found$estimate[found$class == "Always-takers"], c(0, NA, NA, NA))
  expect_no_match(capture_output(print(found)), "Always")
  expect_equal(unique(iv_compliers(ivcox(Surv(time, status) ~ d | z, data, "2sps"))$variable), "(share)")
})

test_that("balance takes variables that are not in the model", {
  fit <- ivcox(Surv(time, status) ~ x | d | z, data, "kappa", weights = w)
  found <- iv_balance(fit, ~ holed + g + I(0 * x + 0.1))
  expect_equal(found$complier.mean[1:3], class_means(data)[c(5, 9, 13)])
  expect_true(is.na(found$std.diff[4]))
  expect_equal(iv_balance(fit, ~ cbind(holed, z2))$std.diff, iv_balance(fit, ~ holed + z2)$std.diff)
  within_model <- iv_balance(update(fit, Surv(time, status) ~ holed | d | z, control = iv_control(checks = FALSE)))
  expect_equal(found[c(1, 5), 1:7], within_model[1:7], ignore_attr = TRUE)
})

test_that("variables that cannot be described are refused by name", {
  data <- transform(data, never = NA, huge = replace(x, 7, Inf), code = paste(id))
  fit <- ivcox(Surv(time, status) ~ d | z, data, "kappa")
  for (describe in list(iv_compliers, iv_balance)) {
    expect_refusal(describe(fit, ~absent), "`absent` is neither in the model", "data")
    expect_refusal(describe(fit, ~never), "`never` is missing in every row", "data")
    expect_refusal(describe(fit, ~huge), "`huge` is infinite in row 7", "data")
    expect_refusal(describe(fit, ~code), "`code` has 400 values", "argument")
    expect_refusal(describe(fit, 1), "`variables` must be a formula", "argument")
  }
  expect_refusal(iv_compliers(ivcox(Surv(time, status) ~ dose | z, data, "2sps")), "binary", "unsupported")
})
