# nolint start: object_usage_linter. run.R and data.R define what is used here.

fitters <- list(
  wcoxph = quote(wcoxph(model(data), data, weights = w)),
  ivcox = quote(ivcox(iv_model(data), data, weights = w)),
  addhaz = quote(addhaz(model(data), data, weights = w)),
  ivaddhaz = quote(ivaddhaz(iv_model(data), data, weights = w)),
  `ivaddhaz(cause)` = quote(ivaddhaz(iv_model(data, "Surv(time, event)"), data, weights = w, cause = "a"))
)

groups$growth <- function() {
  sizes <- list(small = list(data = cohort(1e6)), large = list(data = cohort(1e7)))
  for (name in names(fitters)) {
    seconds <- race(small = eval(fitters[[name]], sizes$small), large = eval(fitters[[name]], sizes$large), times = 3)
    report(paste0("cost of `", name, "` at 10^7 rows"), "10^6 rows", seconds$large, seconds$small, at_most = 13)
  }
}

peak_memory <- function(call, rows) {
  eval(call, list(data = cohort(1000)))
  data <- cohort(rows)
  peak <- peak_megabytes(fit <- eval(call))
  c(peak = peak, columns = (length(all.vars(formula(fit))) + 1) * 8 * rows / 2^20)
}

groups$memory <- function() {
  for (name in names(fitters)) {
    for (power in 6:7) {
      used <- in_new_process(peak_memory, fitters[[name]], 10^power)
      report(
        sprintf("peak memory of `%s` at 10^%d rows", name, power), "the columns used", used[1], used[2], at_most = 3,
        unit = "MB"
      )
    }
  }
}

scripts <- list(
  Cox = quote(list(cox_script, wcoxph, registry_model)), IV = quote(list(iv_script, ivcox, registry_iv_model))
)

# Runs a script on the registry, and measures each step.
by_step <- function(script, data, measure) {
  script <- eval(script)
  scope <- script_scope(script[[2]], script[[3]], data)
  sapply(script[[1]], function(step) measure(eval(step, scope)))
}

groups$script_growth <- function() {
  sizes <- list(registry(2e5), registry(2e6))
  elapsed <- function(step) system.time(step)[["elapsed"]]
  for (name in names(scripts)) {
    rounds <- replicate(3, sapply(sizes, by_step, script = scripts[[name]], measure = elapsed))
    seconds <- apply(rounds, 1:2, median)
    for (step in rownames(seconds)[seconds[, 2] > 0.05]) {
      work <- sprintf("cost of the %s script's `%s` at 2 x 10^6 rows", name, step)
      report(work, "2 x 10^5 rows", seconds[step, 2], seconds[step, 1], at_most = 13)
    }
  }
}

groups$script_memory <- function() {
  for (name in names(scripts)) {
    used <- in_new_process(function(by_step, script) {
      by_step(script, registry(5000), force)
      by_step(script, registry(), peak_megabytes)
    }, by_step, scripts[[name]])
    # The model's 27 columns, the response and the instrument.
    columns <- (29 + (name == "IV")) * 8 * 5e5 / 2^20
    for (step in names(used)[used > 10]) {
      work <- sprintf("peak memory of the %s script's `%s`", name, step)
      report(work, "the model's columns", used[[step]], columns, at_most = 3, unit = "MB")
    }
  }
}

groups$kernels <- function() {
  median_time <- function(call) {
    data <- cohort()
    median(replicate(5, system.time(eval(call, list(data = data)))[["elapsed"]]))
  }
  for (name in c("wcoxph", "ivcox")) {
    seconds <- vapply(
      c("portable", ""), function(kernels) in_new_process(median_time, fitters[[name]], kernels = kernels), 0
    )
    report(paste0("`", name, "`, cohort"), "itself with portable kernels", seconds[1], seconds[2])
  }
}

# nolint end
