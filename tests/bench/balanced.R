# nolint start: object_usage_linter. run.R and data.R define what is used here.

groups$balanced <- function() {
  against_default <- function(name, formula, data, ...) {
    fit <- function(method) do.call(ivcox, list(formula, quote(data), method, ...))
    seconds <- race(balanced = fit("balanced"), default = fit(NULL), times = 3)
    report(paste("cost of `balanced`,", name), "the default `ivcox`", seconds$balanced, seconds$default, at_most = 5)
    seconds$balanced
  }
  data <- cohort()
  large <- against_default("cohort", iv_model(data), data, weights = quote(w))
  small <- against_default("cohort at 10^5", iv_model(data), data[1:1e5, ], weights = quote(w))
  report("`balanced`, cohort", "a tenth of the rows", large, small, at_most = 15)
  against_default("registry", registry_iv_model, registry())
}

# nolint end
