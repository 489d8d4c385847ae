# Turns a model's `spec` (fit-spec.R) into the columns that the library takes. A "design" is a model matrix held as a
# list of columns (data-design.R).

# The contrasts to use for each factor: those of the fit, and treatment contrasts for a binary treatment or instrument.
# The latter is then 0 or 1 whatever options("contrasts") says.
fixed_contrasts <- function(spec) {
  contrasts <- spec$contrasts %||% list()
  for (name in names(spec$coding)) {
    is_number <- is.numeric(spec$coding[[name]]$values) || is.numeric(.subset2(spec$frame, name))
    if (!is_number) contrasts[[name]] <- "contr.treatment"
  }
  contrasts
}

# The design of the chosen terms of the hazard model, in the fit's frame or another. It also has each column's role
# (`roles`), and whether its effect changes with time (`varying`).
outcome_design <- function(spec, frame = spec$frame, chosen = spec$roles != "special") {
  design <- design_columns(spec$outcome, frame, chosen, fixed_contrasts(spec))
  design$roles <- spec$roles[design$assign]
  design$varying <- spec$varying[design$assign]
  design
}

# The design of the instruments, with each column's role. When the model has a term such as d:x, an instrument such as
# z:x is there only to identify it. It gets the role "interaction_instrument", so that a method that needs no instrument
# for d:x can ignore it.
instrument_design <- function(spec) {
  design <- design_columns(spec$first, spec$frame, spec$excluded, fixed_contrasts(spec))
  accompanying <- spec$interacting & any(spec$excluded & !spec$interacting) & "interaction" %in% spec$roles
  design$roles <- c("instrument", "interaction_instrument")[accompanying[design$assign] + 1]
  design
}

# All the columns of a model, in the form that call_library() takes.
model_columns <- function(spec, design = outcome_design(spec)) {
  frame <- spec$frame
  instruments <- if (any(spec$excluded)) instrument_design(spec)
  roles <- design$roles
  roles[design$varying & roles == "interaction"] <- "treatment"
  roles[design$varying] <- sprintf("varying_%s", roles[design$varying])
  # A propensity, a censoring time or a modifier is either one number in `spec` or a column of the frame.
  known <- function(name) {
    named(spec$labels[[name]] %||% name, spec[[name]] %||% numeric_extra(frame, name, spec$labels[[name]]))
  }
  c(
    common_columns(frame, strata_names(spec$outcome, spec$first), spec$labels),
    if (is.null(spec$courses)) by_role(roles, design$values) else columns_with_courses(spec, design),
    by_role(instruments$roles, instruments$values),
    compact(list(
      propensity = known("propensity"), censor_time = known("censor_time"), modifier = known("modifier"),
      propensity_covariate = if (length(spec$weighting)) design_columns(spec$weighting, frame)$values,
      censoring_strata = strata_column(frame, strata_names(spec$censoring)),
      censoring_covariate = if (!all(is_special_term(spec$censoring))) design_columns(spec$censoring, frame)$values
    ))
  )
}
