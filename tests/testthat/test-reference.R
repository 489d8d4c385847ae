# Values from a separate implementation in plain R, on data that are not part of the project. Its values for
# survival's own data are in test-reference-survival.R.

test_that("the whole JTPA study gives the reference values", {
  jtpa <- shared_data("jtpa.csv")
  formula <- Surv(days, delta) ~ jtpa + age + hsged + white + children + married + male |
    treatment + age + hsged + white + children + married + male
  expect_equal(coef(ivcox(formula, data = jtpa))[["jtpa"]], 0.2226796, tolerance = 1e-6)
  breslow <- sapply(
    c("kappa", "kappa_v", "kappa_vtr"), function(method) coef(ivcox(formula, jtpa, method, ties = "breslow"))[[1]]
  )
  expect_equal(unname(breslow), c(0.2215384, 0.2213936, 0.2221982), tolerance = 1e-6)
})

test_that("every reference estimate and standard error is matched", {
  expected <- subset(shared_data("expected.csv"), !startsWith(data, "rotterdam"))
  sets <- list(
    fathers = list(
      subset(shared_data("jtpa.csv"), children == 1 & male == 1),
      Surv(days, delta) ~ jtpa + age + hsged + white + married | treatment + age + hsged + white + married
    ),
    vitd = list(shared_data("vitd.csv"), Surv(time, death) ~ vitd + age | filaggrin + age)
  )
  for (rows in split(expected, expected[c("data", "fitter", "arguments")], drop = TRUE)) {
    data <- sets[[rows$data[1]]][[1]]
    formula <- sets[[rows$data[1]]][[2]]
    call <- sprintf("%s(formula, data, %s)", rows$fitter[1], rows$arguments[1])
    fit <- quietly(eval(str2lang(call)))
    expect_lt(max(abs(coef(fit)[rows$term] / rows$estimate - 1)), 1e-6, label = paste(rows$data[1], call))
    expect_lt(max(abs(se(fit)[rows$term] / rows$se - 1)), 1e-3, label = paste(rows$data[1], call))
  }
})

test_that("the other reference figures are matched", {
  vitd <- shared_data("vitd.csv")
  fit <- quietly(
    ivcox(Surv(time, death) ~ age | vitd | filaggrin, vitd, "marginal", ties = "breslow", variance = "model")
  )
  expect_equal(se(fit)[["vitd"]], 0.0530436, tolerance = 1e-6)
  expect_equal(fit$strength$F, 7.68, tolerance = 1e-3)
  fathers <- subset(shared_data("jtpa.csv"), children == 1 & male == 1)
  expect_equal(ivcox(Surv(days, delta) ~ age + hsged + white + married | jtpa | treatment, fathers, "kappa")$skipped, 9)
})
