# From a model's `spec` to the library's columns.

# A binary treatment or instrument is 0 or 1 whatever the session's contrasts.
fixed_contrasts <- function(spec) {
  binary <- names(Filter(function(coding) !is.numeric(coding$values), spec$coding))
  indicators <- structure(rep(list("contr.treatment"), length(binary)), names = binary)
  utils::modifyList(spec$contrasts %||% list(), indicators[vapply(spec$frame[binary], Negate(is.numeric), NA)])
}

outcome_design <- function(spec, frame = spec$frame, chosen = spec$roles != "special") {
  design <- design_columns(spec$outcome, frame, chosen, fixed_contrasts(spec))
  design$roles <- spec$roles[design$assign]
  design$varying <- spec$varying[design$assign]
  design
}

# A term such as z:x is there for the sake of d:x, and a method that needs no instrument for that ignores it.
instrument_design <- function(spec) {
  design <- design_columns(spec$first, spec$frame, spec$excluded, fixed_contrasts(spec))
  accompanying <- spec$interacting & any(spec$excluded & !spec$interacting) & "interaction" %in% spec$roles
  design$roles <- c("instrument", "interaction_instrument")[accompanying[design$assign] + 1]
  design
}

model_columns <- function(spec, design = outcome_design(spec)) {
  frame <- spec$frame
  instruments <- if (any(spec$excluded)) instrument_design(spec)
  roles <- design$roles
  roles[design$varying] <- paste0("varying_", sub("interaction", "treatment", roles[design$varying]))
  known <- function(name) {
    named(spec$labels[[name]] %||% name, spec[[name]] %||% numeric_extra(frame, name, spec$labels[[name]]))
  }
  c(
    common_columns(frame, strata_names(spec$outcome, spec$first), spec$labels),
    by_role(roles, design$values),
    by_role(instruments$roles, instruments$values),
    compact(list(
      propensity = known("propensity"), censor_time = known("censor_time"),
      propensity_covariate = if (length(spec$weighting)) design_columns(spec$weighting, frame)$values,
      censoring_strata = strata_column(frame, strata_names(spec$censoring)),
      censoring_covariate = design_columns(spec$censoring, frame)$values
    ))
  )
}
