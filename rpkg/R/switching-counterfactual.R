# iv_counterfactual(), which exports the adjusted times of an ivaft() fit.

#' Survival times adjusted for treatment switching
#'
#' Gives the data behind the hazard ratio as observed: the experimental arm's observed times, and the times that the
#' controls would have had without treatment. They are ready for [survival::survreg()], [survival::coxph()] or the
#' package flexsurv.
#'
#' A model that is fitted to these times takes the estimate of `psi` as known, so its standard errors are too small.
#' For an interval, resample the patients, and repeat both [ivaft()] and the model in each sample.
#' `vignette("crossover")` shows how.
#'
#' @param fit A fit from [ivaft()].
#' @return A data frame with a row for each patient. It has:
#'
#' * the id, the arm, the covariates, the strata, and any weights and clusters, under their own names. With no `id` in
#'   the fit, `id` holds the data's row names. A column that has one of the names below gets the suffix `.1`;
#' * `time` and `status`, which are adjusted. `status` is 1 for an event, and 0 for censoring;
#' * `observed.time` and `observed.status`;
#' * `recensored`, which says whether re-censoring cut `time` short. It is always `FALSE` in the experimental arm.
#' @examples
#' set.seed(1)
#' trial <- simulate_switching(500)
#' fit <- ivaft(Surv(start, stop, status) ~ d | z, trial, id = id, censor_time = cutoff)
#' adjusted <- iv_counterfactual(fit)
#' head(adjusted)
#' survival::survreg(Surv(time, status) ~ z, adjusted)
#' @export
iv_counterfactual <- function(fit) {
  if (!inherits(fit, "ivaft")) abort("argument", "the fit must come from ivaft()")
  fit <- checked_fit(fit)
  times <- adjusted_times(fit, query(fit, "adjusted_times"))
  by_patient <- function(x) if (is.matrix(x)) I(x[times$row, , drop = FALSE]) else x[times$row]
  columns <- lapply(patient_columns(fit), by_patient)
  times$row <- NULL
  names(columns) <- make.unique(c(names(times), names(columns)))[-seq_along(times)]
  data.frame(columns, times, check.names = FALSE, row.names = NULL)
}

# Each patient's adjusted and observed times, from a `result` with the output "adjusted_times". The column `row` is the
# number of the patient's last row in the fit's model frame.
adjusted_times <- function(fit, result) {
  table <- as.data.frame(with_columns(result$adjusted_times, c("row", "time", "status", "recensored")))
  data.frame(
    table[1:3], observed.time = unname(exit_times(fit$spec$frame)[table$row]),
    observed.status = as.numeric(is_event(fit$spec)[table$row]), recensored = table$recensored == 1
  )
}

# The columns that describe the patients of an ivaft() fit, in a named list with a value for each row of its frame.
patient_columns <- function(fit) {
  spec <- fit$spec
  extra <- function(name) named(spec$labels[[name]], .subset2(spec$frame, paste0("(", name, ")")))
  # A variable such as log(age) gives way to the columns that it is made from, if the fit has kept them.
  own <- function(variable) {
    name <- variable_names(list(variable))
    sources <- spec$sources[intersect(all.vars(variable), names(spec$sources))]
    if (is.call(variable) && length(sources)) {
      return(sources)
    }
    values <- spec$frame[[name]]
    coding <- spec$coding[[name]]$values
    if (head_name(variable) == "strata" && length(variable) == 2) name <- variable_names(list(variable[[2]]))
    named(name, if (is.numeric(coding)) coding[values + 1] else values)
  }
  columns <- c(
    extra("id") %||% list(id = utils::type.convert(row.names(spec$frame), as.is = TRUE)),
    unlist(lapply(baseline_variables(spec), own), recursive = FALSE), extra("weights"), extra("cluster")
  )
  columns[!duplicated(names(columns))]
}

# The instrument, the covariates and the strata of a model, as a list of expressions.
baseline_variables <- function(spec) {
  variables <- c(variables(spec$first)[held_by(spec$first, spec$excluded)], used_variables(spec$first))
  unique(Filter(function(variable) head_name(variable) != "cluster", variables))
}
