# iv_balance(), which compares the covariates between groups of the instrument and of the treatment.

#' Covariate balance
#'
#' Compares the mean of each covariate between two groups of subjects: first groups defined by the instrument, and
#' then groups defined by the treatment. An instrument that is as good as random should show little difference. A
#' difference between the treated and the untreated shows that treatment was selective. An instrument or treatment
#' that is not binary is split at its median.
#'
#' @inheritParams iv_diagnostics
#' @param variables The baseline variables to describe, as a one-sided formula or the names of columns. The default is
#'   the model's covariates. A variable that is not in the model is read from the `data` of the fit's call. A factor
#'   gives the share at each level. A subject whose value is missing is left out for that variable alone, and one with
#'   several rows has the value of the first.
#' @return A data frame of class `iv_balance`, with a row for each covariate and grouping, and these columns:
#'
#' * `covariate`, and `role`, which says whether an instrument or a treatment defines the groups;
#' * `by`, the group that is compared with the other subjects;
#' * `mean.0` and `mean.1`, the covariate's means outside and inside that group;
#' * `std.diff`, the standardised difference `(mean.1 - mean.0) / sqrt((var.0 + var.1) / 2)`, where `var.0` and
#'   `var.1` are the covariate's variances in the two groups;
#' * `p.value`, from a robust test of equal means, which allows for weights and clusters;
#' * for a binary treatment and instrument, `complier.mean`, the estimated mean among compliers: the subjects who
#'   would be treated if the instrument were 1, and untreated if it were 0.
#' @examples
#' cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
#' fit <- ivcox(Surv(dtime, death) ~ age + nodes | hormon | late, cancer)
#' iv_balance(fit)
#' iv_balance(fit, ~ size + meno)
#' @export
iv_balance <- function(fit, variables = NULL) {
  fit <- checked_fit(fit, instrumented = TRUE)
  spec <- fit$spec
  if (is.null(variables) && !"covariate" %in% spec$roles) {
    abort("unsupported", "the model has no covariates to compare; name some in `variables`, as in ~ age + sex")
  }
  described <- described_columns(requested_variables(fit, variables, "variables", parent.frame()))
  result <- query(fit, "balance", described, list(estimate = FALSE))
  groups <- lapply(c(instrument = "instruments", treatment = "treatments"), role_columns, spec = spec)
  role <- rep(names(groups), lengths(groups))
  by <- unlist(lapply(names(groups), function(own) {
    upper_group_labels(groups[[own]], result$balance_cuts[role == own], coded_labels(spec, paste0(own, "s")))
  }))
  covariates <- result$text$balance_terms
  table <- data.frame(
    covariate = covariates, role = rep(role, each = length(covariates)), by = rep(by, each = length(covariates)),
    with_columns(result$balance, c("mean.0", "mean.1", "std.diff", "p.value")), row.names = NULL
  )
  table$p.value <- 2 * pnorm(-abs(table$p.value)) # The library gives the z statistic.
  table$complier.mean <- result$complier_means
  structure(table, columns = describe_columns(fit), class = c("iv_balance", "data.frame"))
}

# A label, such as "z = 1" or "dose > 2.5", for the subjects who are above the cut in each of `columns`. `labels` are
# the user's own names for the two values of a single binary column, or NULL if it has none.
upper_group_labels <- function(columns, cuts, labels) {
  if (length(columns) == 1 && !is.null(labels)) {
    return(labels[2])
  }
  binary <- vapply(columns, function(x) all(x == 0 | x == 1), NA)
  ifelse(binary, paste(names(columns), "= 1"), paste(names(columns), ">", signif(cuts, 4)))
}
