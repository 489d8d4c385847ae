# modelsummary takes a table's last rows from glance(), and then lets this method replace them. Its "Num.Obs." is the
# `nobs` column, which must here be the number of rows, as it is for coxph. It rounds only the statistics whose names
# it knows, so ours are rounded here. It leaves out a statistic that glance() gives as NA.
#' @exportS3Method modelsummary::glance_custom
glance_custom.ivsurv_fit <- function(x, ...) { # nolint: object_name_linter.
  own <- glance(x)
  # As integers, since a double of 100000 would be shown as 1e+05.
  counts <- lapply(own[c("n", "nevent", "ncluster", "nsubject")], as.integer)
  data.frame(
    counts, nobs = counts$n, statistic.wald = round(own$statistic.wald, 2), p.value.wald = signif(own$p.value.wald, 2),
    statistic.f = round(own$statistic.f, 1), compliers = round(own$compliers, 3)
  )
}
