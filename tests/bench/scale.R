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

# Linux keeps the peak of resident memory, and lets a process reset it.
peak_memory <- function(call, rows) {
  megabytes <- function(field) {
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  eval(call, list(data = cohort(1000)))
  data <- cohort(rows)
  gc()
  writeLines("5", "/proc/self/clear_refs")
  before <- megabytes("VmRSS")
  fit <- eval(call)
  c(peak = megabytes("VmHWM") - before, columns = (length(all.vars(formula(fit))) + 1) * 8 * rows / 2^20)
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

groups$cold <- function() {
  two_calls <- function(call) {
    data <- cohort()
    replicate(2, system.time(eval(call, list(data = data)))[["elapsed"]])
  }
  seconds <- apply(replicate(5, in_new_process(two_calls, fitters$wcoxph)), 1, median)
  report("cost of the first `wcoxph` in a process, cohort", "the second", seconds[1], seconds[2])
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
