# Reads the data of an IV or additive model into its `spec` (fit-spec.R). A `scope` says where the formula's names are
# looked up, and the "sources" of a term are the columns that it reads (both in formula-sources.R).

# Returns `spec` with the model frame of all its formulas, and a record of how the columns are coded. `call` is the
# user's call, from which `subset`, `weights` and the like are taken unevaluated. `checks` says whether to test the rows
# that are lost to missing values.
attach_data <- function(spec, formula, scope, call, na_action, cause, checks) {
  extras <- named_columns(as.vector(call, "list")[names(call) %in% c("subset", "weights", "id", "cluster")], scope)
  # Each of these may be one number, which `spec` holds, or a column or its name, which joins the model frame.
  # The propensity may also be a formula.
  for (name in c("propensity", "censor_time", "modifier")) {
    if (!name %in% names(call)) next
    known <- with_data_errors(eval(call[[name]], scope$data, scope$env))
    if (is_temporal(known)) {
      unit <- time_unit(known, name, formula, scope)
      call[[name]] <- call("as.numeric", call[[name]], units = unit)
      known <- as.numeric(known, units = unit)
    }
    if (inherits(known, "formula") && name == "propensity") {
      spec$weighting <- read_propensity_formula(known, spec, scope)
    } else if (is.character(known) && length(known) == 1) {
      extras[[name]] <- as.name(known)
    } else if (length(known) <= 1) {
      spec[[name]] <- known
    } else {
      extras[[name]] <- call[[name]]
    }
  }
  parts <- compact(list(spec$outcome, spec$first, spec$censoring, spec$weighting))
  everything <- unique(unlist(lapply(parts, used_variables)))
  terms <- read_terms(new_formula(formula[[2]], sum_of(everything), scope$env), NULL)
  extras$cluster <- cluster_expression(terms, extras$cluster)
  spec$labels <- extra_labels(extras)
  sources <- treatment_sources(spec, scope)
  # The frame's column "(row)" records which rows of those sources survive `subset` and missing values.
  if (length(sources)) extras$row <- seq_along(sources[[1]])
  check_losses <- if (checks) function(frame, lost) check_lost_rows(frame, lost, spec)
  read <- read_data(
    terms, scope, extras, na_action, cause, takes_cause = TRUE, check_losses,
    instruments = variables_only_in(spec$first, spec$excluded)
  )
  frame <- read$frame
  spec$losses <- read$losses
  spec[c("status", "specimen")] <- read[c("status", "specimen")]
  warn_of_response_on_right(formula, scope)
  warn_of_outcomes_in_weights(spec, formula, scope)
  if (startsWith(spec$fitter, "iv")) {
    warn_of_split_rows(frame, spec$labels)
    warn_of_broken_histories(frame, read$omitted_ids, spec$labels)
  }

  # Rows of weight zero are removed as if by `subset`, and so is any factor level that only they had.
  weights <- numeric_extra(frame, "weights", spec$labels$weights)
  if (has_zeros(weights)) {
    if (all(weights == 0)) abort("data", backticks(spec$labels$weights), " is zero in every row")
    spec$weighted <- structure(weights != 0, names = row.names(frame))
    frame <- frame_rows(frame, spec$weighted)
  }
  spec$sources <- lapply(sources, `[`, .subset2(frame, "(row)"))
  if (!is.null(spec$courses)) frame <- with_time_functions(frame, spec$courses)
  code_variables(spec, frame, regressor_names(terms))
}

# Whether any weight is zero. The minimum is tested first because that allocates no memory.
has_zeros <- function(weights) length(weights) > 0 && min(weights, na.rm = TRUE) <= 0 && 0 %in% weights

# The units, such as "days", of the response's times, into which `value` is to be converted. It stops unless both are
# time differences. `name` is the argument that gave `value`.
time_unit <- function(value, name, formula, scope) {
  given <- if (head_name(formula[[2]]) == "Surv") as.list(match.call(survival::Surv, formula[[2]]))
  times <- Filter(is_temporal, lapply(given[intersect(c("time2", "time"), names(given))], value_in, scope = scope))
  if (length(times) == 0 || !inherits(times[[1]], "difftime") || !inherits(value, "difftime")) {
    abort("argument", backticks(name), " must be plain numbers, in the units of the times")
  }
  units(times[[1]])
}

# The terms of a formula given as `propensity`. The model of the instrument's propensity has these terms as well as the
# hazard model's covariates.
read_propensity_formula <- function(formula, spec, scope) {
  terms <- if (!"." %in% all.vars(formula)) read_terms(plain_formula(formula, scope$env), NULL)
  if (length(formula) != 2 || is.null(terms) || any(is_special_term(terms)) || length(attr(terms, "offset"))) {
    abort(
      "argument", "a formula for `propensity` must be one-sided, such as ~ splines::ns(x, 5), with no strata(), ",
      "offset() or `.`"
    )
  }
  sources_of <- function(role) unlist(term_sources(spec$outcome, scope)[spec$roles == role])
  confounded <- setdiff(sources_of("treatment"), sources_of("covariate"))
  refuse_made_from_treatment(terms, overlaps(term_sources(terms, scope), confounded), "covariate of the propensity")
  terms
}

# The columns from which endogenous variables such as log(dose) or I(d * x) are computed, as a named list with all rows
# of the data. iv_curves() needs them to compute those variables at other doses. An ivaft() fit also keeps those of
# its other variables, for iv_counterfactual().
treatment_sources <- function(spec, scope) {
  endogenous <- variables(spec$outcome)[held_by(spec$outcome, is_endogenous(spec))]
  made <- Filter(is.call, c(endogenous, if (spec$fitter == "ivaft") baseline_variables(spec)))
  if (length(made) == 0) {
    return(empty_named_list)
  }
  symbols <- as.character(Filter(is.name, unique(unlist(lapply(made, references_in)))))
  sources <- lapply(structure(symbols, names = symbols), function(name) value_in(scope, as.name(name)))
  lapply(Filter(function(x) is.atomic(x) && length(x) == scope$rows, sources), strip_labels)
}

# Some rows of a model frame. The columns keep their attributes, such as value labels, which plain indexing would drop.
frame_rows <- function(frame, rows) {
  map_columns(frame[rows, , drop = FALSE], seq_along(frame)[-1], function(x, name) {
    whole <- attributes(frame[[name]])
    if (!is.matrix(x)) mostattributes(x) <- whole[names(whole) != "names"]
    x
  })
}

# Cleans the variables named in `regressors`, drops their unused levels, and codes binary treatments and instruments as
# 0 and 1. `original` is the model frame as it was read. Returns `spec` with the finished `frame` and the fields that
# describe it.
code_variables <- function(spec, original, regressors) {
  frame <- map_columns(original, regressors[!is_plain(.subset(original, regressors))], function(x, name) {
    if (is.factor(x) && any(tabulate(x, nlevels(x)) == 0)) droplevels(x) else x
  })
  frame <- clean_frame(frame, regressors)
  is_treatment <- held_by(spec$outcome, spec$roles == "treatment") & !held_by(spec$outcome, !is_endogenous(spec))
  spec$treatments <- variable_names(variables(spec$outcome)[is_treatment])
  spec$instruments <- variables_only_in(spec$first, spec$excluded)
  spec$coding <- list()
  frame <- map_columns(frame, unique(c(spec$treatments, spec$instruments)), function(x, name) {
    coded <- code_binary(x, .subset2(original, name))
    spec$coding[[name]] <<- coded$coding
    coded$x
  })
  spec$xlevels <- factor_levels(frame, c(regressors, strata_names(spec$outcome, spec$first)))
  spec$frame <- flatten_constant_factors(frame, regressors, spec$xlevels)
  spec$checksums <- frame_checksums(spec$frame)
  spec
}
