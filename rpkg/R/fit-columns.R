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
      dose = if (identical(spec$options$method, "2sri") && sum(design$roles != "covariate") > 1) dose_column(spec),
      propensity_covariate = if (length(spec$weighting)) design_columns(spec$weighting, frame)$values,
      censoring_strata = strata_column(frame, strata_names(spec$censoring)),
      censoring_covariate = if (!all(is_special_term(spec$censoring))) design_columns(spec$censoring, frame)$values
    ))
  )
}

# The treatment of which all the endogenous terms are functions, as a named column for the library, or NULL if there is
# no one such treatment. For log(dose) + I(log(dose)^2) it is log(dose), and for ns(dose, 3) it is dose. "2sri"
# regresses it on the instruments if those are too few for every term to have a first stage.
dose_column <- function(spec) {
  frozen <- function(names) lapply(match(names, names(spec$frame)), frozen_variable, spec = spec)
  symbols <- function(chosen) unique(unlist(lapply(frozen(variables_in(spec$outcome, chosen)), symbols_in)))
  confounded <- setdiff(symbols(is_endogenous(spec)), symbols(!is_endogenous(spec)))
  reads_dose <- function(expression) any(symbols_in(expression) %in% confounded)
  terms <- Filter(reads_dose, frozen(variables_in(spec$outcome, is_endogenous(spec))))
  # Start from the first term, and go inward until an expression is one column of numbers that all the terms hold.
  expression <- if (length(confounded) == 1) terms[[1]]
  scope <- list(data = spec$sources, env = environment(spec$outcome))
  while (!is.null(expression)) {
    name <- variable_names(list(expression))
    x <- .subset2(spec$frame, name) %||% value_in(scope, expression)
    if (is_dose(x, row_count(spec$frame)) && all(vapply(terms, holds_expression, NA, expression))) {
      return(named(name, as.numeric(x)))
    }
    is_function <- is.call(expression) && !is_extraction(expression) && !is.factor(x)
    expression <- if (is_function) Find(reads_dose, as.list(expression)[-1])
  }
}

# Whether an expression is the expression `part`, or has it among its arguments at any depth.
holds_expression <- function(expression, part) {
  identical(expression, part) || is.call(expression) && any(vapply(as.list(expression)[-1], holds_expression, NA, part))
}

# Whether x can be the response of a linear first stage: one column of so many `rows`, whose numbers are finite and
# vary.
is_dose <- function(x, rows) {
  is_number <- is.numeric(x) || is.logical(x) || is_temporal(x) || nlevels(x) == 2
  is_number && length(x) == rows && isTRUE(var(as.numeric(x)) > 0)
}
