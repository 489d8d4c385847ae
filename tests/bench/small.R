# Small fits, of which simulations, imputations and bootstraps are made. Each timing is of a batch of calls.
# nolint start: object_usage_linter. run.R and data.R define what is used here.

# Each model has a factor and a transformed term. lung has missing values of its own, and veteran is given some.
small_models <- list(
  lung = list(Surv(time, status) ~ age + sex + factor(ph.ecog) + log(meal.cal) + wt.loss, survival::lung),
  veteran = list(
    Surv(time, status) ~ trt + celltype + karno + log(diagtime) + age,
    transform(survival::veteran, karno = replace(karno, seq(5, 137, by = 20), NA))
  )
)

groups$small <- function() {
  for (name in names(small_models)) {
    formula <- small_models[[name]][[1]]
    data <- small_models[[name]][[2]]
    ours <- summary(wcoxph(formula, data))
    theirs <- summary(coxph(formula, data))
    agree(ours$coefficients, theirs$coefficients)
    agree(ours$concordance, theirs$concordance)
    seconds <- race(
      ours = wcoxph(formula, data), theirs = coxph(formula, data), our_summary = summary(wcoxph(formula, data)),
      their_summary = summary(coxph(formula, data)), times = 9, batch = 200
    )
    report(paste0("`wcoxph`, `", name, "`"), "`coxph`", seconds$theirs, seconds$ours, at_least = 2)
    report("the same with `summary`", "`coxph` with it", seconds$their_summary, seconds$our_summary, at_least = 1.5)
  }

  data <- cohort(1000)
  against_coxph(data, "`wcoxph`, 1,000 x 10", 3, times = 9, batch = 50)
  plain <- model(data)
  instrumented <- iv_model(data)
  seconds <- race(ours = ivcox(instrumented, data), theirs = coxph(plain, data), times = 9, batch = 50)
  report("`ivcox` with its checks, 1,000 x 10", "one `coxph` fit", seconds$theirs, seconds$ours, at_least = 1.5)
}

# nolint end
