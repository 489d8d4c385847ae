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

uses_kappa <- function(spec) {
  spec$fitter == "ivcox" && startsWith(as.character(spec$options$method %||% "kappa")[1], "kappa")
}

instrument_columns <- function(spec, main_only = uses_kappa(spec)) {
  main <- spec$excluded & !spec$interacting
  chosen <- if (main_only && any(main) && "interaction" %in% spec$roles) main else spec$excluded
  design_columns(spec$first, spec$frame, chosen, fixed_contrasts(spec))$values
}

model_columns <- function(spec, design = outcome_design(spec)) {
  frame <- spec$frame
  roles <- design$roles
  roles[design$varying] <- paste0("varying_", sub("interaction", "treatment", roles[design$varying]))
  propensity <- spec$propensity %||% numeric_extra(frame, "propensity", spec$labels$propensity)
  c(
    common_columns(frame, strata_names(spec$outcome, spec$first), spec$labels),
    by_role(roles, design$values),
    compact(list(
      instrument = if (any(spec$excluded)) instrument_columns(spec),
      propensity = named(spec$labels$propensity %||% "propensity", propensity),
      censoring_strata = strata_column(frame, strata_names(spec$censoring)),
      censoring_covariate = design_columns(spec$censoring, frame)$values
    ))
  )
}
