# A fit of each kind that other packages must read, for the test-packages-*.R files. Each case has the `fit`, and the
# `rows` that it should have used, with columns `entry`, `time`, `status` and `id`, and the case weight `w`.
# nolint start: object_usage_linter. It takes the columns for unbound variables.
package_cases <- function() {
  data <- transform(mixed_data(600), k = factor(site %% 3))
  holed <- transform(data, x = replace(x, 1:20, NA), w = replace(w, 31:40, 0))
  split <- split_rows(data)
  switching <- withr::with_seed(1, simulate_switching(300))
  plain <- transform(data, entry = 0, w = 1)
  model <- Surv(time, status) ~ k + x | d | z
  end <- min(tapply(data$time, data$z, max)) # "balanced" stops when the first arm's follow-up does
  case <- function(fit, rows = plain) list(fit = quietly(fit), rows = rows)
  list(
    kappa = case(ivcox(model, data, "kappa")),
    balanced = case(
      ivcox(model, data, "balanced"), transform(plain, status = status * (time <= end), time = pmin(time, end))
    ),
    wang = case(ivcox(model, data, "wang")),
    structural = case(ivcox(Surv(time, status) ~ d | z, data, "g")),
    weighted = case(ivcox(model, data, "kappa_vtr", weights = w), transform(data, entry = 0)),
    missing = case(
      ivcox(Surv(time, status) ~ k + x + strata(g) | d | z, holed, "2sri", weights = "w", na.action = na.exclude),
      transform(holed[-c(1:20, 31:40), ], entry = 0)
    ),
    start_stop = case(
      ivcox(Surv(entry, time, status) ~ k + x | d | z, split, "marginal", id = id), transform(split, w = 1)
    ),
    jackknife = case(ivcox(model, data, "2sps", cluster = site %% 12, variance = "jackknife")),
    competing = case(
      ivaddhaz(Surv(time, event) ~ k + x | d | z, data, cause = "relapse", tau = 1),
      transform(plain, status = event == "relapse" & time <= 1, time = pmin(time, 1))
    ),
    addhaz = case(addhaz(Surv(time, status) ~ k + d + x, data)),
    ivaft = case(
      ivaft(Surv(start, stop, status) ~ d | z, switching, id, cutoff),
      transform(switching, entry = start, time = stop, w = 1)
    )
  )
}
# nolint end
