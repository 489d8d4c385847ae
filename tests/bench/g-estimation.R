# nolint start: object_usage_linter. run.R and data.R define what is used here.

groups$g_estimation <- function() {
  data <- transform(cohort(), dose = d + runif(1e6))
  binary <- iv_model(data)
  continuous <- as.formula(sub("| d |", "| dose |", deparse1(binary), fixed = TRUE))
  seconds <- race(
    stages = ivaddhaz(binary, data, weights = w), binary = ivaddhaz(binary, data, "g", weights = w),
    continuous = ivaddhaz(continuous, data, "g", weights = w), cox = ivcox(binary, data, "g", weights = w),
    plain = wcoxph(model(data), data, weights = w), times = 5
  )
  report("cost of `ivaddhaz(method = \"g\")`, cohort", "`2sps`", seconds$binary, seconds$stages, at_most = 3)
  report("the same with a continuous treatment", "`2sps`", seconds$continuous, seconds$stages, at_most = 6)
  report("cost of `ivcox(method = \"g\")`, cohort", "`wcoxph`", seconds$cox, seconds$plain, at_most = 3)

  trial <- simulate_switching(1000)
  patients <- trial[!duplicated(trial$id, fromLast = TRUE), ]
  control <- iv_control(replicates = 1000)
  seconds <- race(
    ours = ivaft(Surv(start, stop, status) ~ d | z, trial, id, cutoff, variance = "bootstrap", control = control),
    theirs = for (k in 1:200) coxph(Surv(stop, status) ~ z, patients), times = 3
  )
  report(
    "cost of `ivaft`, 1,000 subjects and replicates", "200 `coxph` fits", seconds$ours, seconds$theirs, at_most = 1
  )
}

# nolint end
