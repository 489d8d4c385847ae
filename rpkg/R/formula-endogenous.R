# Finds the endogenous terms of an IV formula, and refuses instruments and strata that are made from the treatment. Any
# term that is a function of a treatment shares its confounders, on whichever side of the bar it is written.
#
# The "sources" of a term are the data columns that it reads, and a `scope` says where a formula's names are looked up
# (both in formula-sources.R). The fields of `spec` are described in fit-spec.R.

# Returns `spec` with the role "treatment" or "interaction" given to each endogenous term, and with `interacting` set
# for the first-stage terms that involve a covariate. `declared` marks the terms of the hazard model that the formula
# itself makes endogenous. A declared main effect that reads only treatment columns is a treatment, and any other term
# that is declared or reads a treatment has the role "interaction", even if it is not a product. If there is no such
# main effect, every declared term is a treatment. `spec$outcome` and `spec$first` are the terms of the hazard model and
# of the first stage, and `spec$excluded` marks the instruments among the latter.
instrument_roles <- function(spec, declared, scope) {
  if (!any(declared)) abort("argument", "the formula has no treatment: every term before the bar is also after it")
  if (!any(spec$excluded)) {
    abort("data", "the model is under-identified: the formula has no instrument, a term that stands after the bar only")
  }
  sources <- term_sources(spec$outcome, scope)
  first_sources <- term_sources(spec$first, scope)
  # The treatments are defined by the declared main effects, or by the declared interactions if there are none.
  main <- declared & attr(spec$outcome, "order") == 1
  leading <- if (any(main)) main else declared
  defining <- lapply(sources[leading], defining_sources, c(sources[!declared], first_sources[spec$excluded]))
  # Whether each term, given the sources that it has `used`, reads a defining column or every source of a treatment.
  reads_treatment <- function(used) {
    reads <- overlaps(used, unlist(defining))
    for (whole in sources[leading]) reads <- reads | contains_all(used, whole)
    reads
  }
  treatment_only <- main & count_among(sources, unlist(defining)) == lengths(sources)
  involved <- reads_treatment(sources)
  refuse_made_from_treatment(spec$outcome, involved & spec$roles == "special", "stratum or cluster")
  spec$roles[declared | involved] <- "interaction"
  spec$roles[if (any(treatment_only)) treatment_only else declared] <- "treatment"

  # The terms of the first stage that are derived from a treatment.
  derived <- reads_treatment(first_sources)
  # A treatment may be its own instrument. That is the as-treated analysis, and the fit says so.
  is_own_instrument <- derived & spec$excluded
  for (k in which(is_own_instrument)) is_own_instrument[k] <- is_rescaled_treatment(spec, k, scope)
  # A covariate that is written in two ways, as in d + log(age) | z + age, looks like a second treatment that is its
  # own instrument. That is allowed, with a warning.
  in_first_stage <- overlaps(defining, unlist(first_sources[derived]))
  written_twice <- derived & spec$excluded & !is_own_instrument & lengths(first_sources) == 1 & !all(in_first_stage)
  if (any(written_twice)) {
    warn(
      "argument", backticks(unlist(first_sources[written_twice])), " makes both a treatment and an ",
      "instrument, which is valid only if it is not confounded. If it is meant as a covariate, write it in the same ",
      "way on both sides of the bar"
    )
  }
  is_own_instrument <- is_own_instrument | written_twice
  derived <- derived & !is_own_instrument
  refuse_made_from_treatment(spec$first, derived & spec$excluded, "instrument")
  refuse_made_from_treatment(spec$first, derived & is_special_term(spec$first), "stratum or cluster")
  covariates <- unlist(sources[spec$roles == "covariate"])
  if (any(main)) {
    treatments <- leave_out(unlist(sources[spec$roles == "treatment"]), covariates)
    warn_of_shared_sources(treatments, unlist(first_sources[spec$excluded & !is_own_instrument]))
  }
  spec$interacting <- spec$interacting | overlaps(first_sources, covariates)
  spec
}

# Whether term k of the first stage is an endogenous term in other units, which means that their correlation is 1 or -1.
# It is FALSE if the terms cannot be evaluated as numbers.
is_rescaled_treatment <- function(spec, k, scope) {
  values <- function(terms, k) {
    factors <- lapply(variables(terms)[term_variables(terms)[, k]], function(x) xtfrm(value_in(scope, x)))
    Reduce(`*`, lapply(factors, as.numeric))
  }
  correlation <- function(j) suppressWarnings(cor(values(spec$first, k), values(spec$outcome, j), "complete.obs"))
  any(vapply(which(is_endogenous(spec)), function(j) {
    isTRUE(tryCatch(abs(correlation(j)) > 1 - 1e-12, error = function(error) FALSE))
  }, NA))
}

# Whether `few` has some elements, and all of them are in `many`.
is_among <- function(few, many) length(few) > 0 && all(few %in% many)

# The sources of a treatment term that make it a treatment. For dose / weight that is dose alone, if some other term
# reads weight without dose. `others` lists the sources of each covariate and instrument. If they cover all of the
# treatment's sources, so that none would be left, only the columns that are the sole source of some other term are
# removed.
defining_sources <- function(treatment, others) {
  others <- others[!contains_all(others, treatment)]
  leave_out(treatment, unlist(others)) %or% leave_out(treatment, unlist(others[lengths(others) == 1]))
}

# Stops if any of the terms is marked as `derived` from the treatment. `what` is the role that it cannot have.
refuse_made_from_treatment <- function(terms, derived, what) {
  if (any(derived)) {
    abort(
      "argument", backticks(attr(terms, "term.labels")[derived]), " is made from the treatment, and shares its ",
      "confounders, so it is not a valid ", what, "; use only what was settled before the treatment"
    )
  }
}

# Warns if a column is among the sources of both the treatments and the instruments.
warn_of_shared_sources <- function(treatments, instruments) {
  shared <- treatments[treatments %in% instruments]
  if (length(shared)) {
    warn(
      "argument", backticks(unique(shared)), " is part of both a treatment and an instrument. That is valid only if ",
      "it is not confounded; if so, compute the treatment as a column of its own"
    )
  }
}
