# Any term that is a function of a treatment is confounded with it, wherever it is written.
instrument_roles <- function(spec, declared, scope) {
  if (!any(declared)) abort("argument", "the formula has no treatment: every term before the bar is also after it")
  if (!any(spec$excluded)) {
    abort("data", "the model is under-identified: the formula has no instrument, a term that stands after the bar only")
  }
  sources <- term_sources(spec$outcome, scope)
  first_sources <- term_sources(spec$first, scope)
  main <- declared & attr(spec$outcome, "order") == 1
  leading <- if (any(main)) main else declared
  own <- lapply(sources[leading], own_sources, c(sources[!declared], first_sources[spec$excluded]))
  treated <- function(used) {
    any(used %in% unlist(own)) || any(vapply(sources[leading], function(whole) is_among(whole, used), NA))
  }
  pure <- main & vapply(sources, function(used) all(used %in% unlist(own)), NA)
  involved <- vapply(sources, treated, NA)
  refuse_made_from_treatment(spec$outcome, involved & spec$roles == "special", "stratum or cluster")
  spec$roles[declared | involved] <- "interaction"
  spec$roles[if (any(pure)) pure else declared] <- "treatment"

  derived <- vapply(first_sources, treated, NA)
  # The treatment as its own instrument is the as-treated analysis, and the fit says so.
  itself <- vapply(seq_along(derived), function(k) derived[k] && spec$excluded[k] && is_rescaled(spec, k, scope), NA)
  # So may a covariate be that is written in two ways, as in d + log(age) | z + age.
  touched <- overlaps(own, unlist(first_sources[derived]))
  twice <- derived & spec$excluded & !itself & lengths(first_sources) == 1 & !all(touched)
  if (any(twice)) {
    warn(
      "argument", backticks(unlist(first_sources[twice])), " makes both a treatment and an instrument, which is ",
      "valid only if it is not confounded. Write a covariate in the same way on both sides of the bar"
    )
  }
  itself <- itself | twice
  derived <- derived & !itself
  refuse_made_from_treatment(spec$first, derived & spec$excluded, "instrument")
  refuse_made_from_treatment(spec$first, derived & is_special_term(spec$first), "stratum or cluster")
  covariates <- unlist(sources[spec$roles == "covariate"])
  if (any(main)) {
    warn_of_shared_sources(
      setdiff(unlist(sources[spec$roles == "treatment"]), covariates), unlist(first_sources[spec$excluded & !itself])
    )
  }
  spec$interacting <- spec$interacting | overlaps(first_sources, covariates)
  spec
}

# Whether the first stage's term k is a treatment term, but for its units.
is_rescaled <- function(spec, k, scope) {
  values <- function(terms, k) {
    factors <- lapply(variables(terms)[term_variables(terms)[, k]], function(x) xtfrm(value_in(scope, x)))
    Reduce(`*`, lapply(factors, as.numeric))
  }
  correlation <- function(j) suppressWarnings(cor(values(spec$first, k), values(spec$outcome, j), "complete.obs"))
  any(vapply(which(is_endogenous(spec)), function(j) {
    isTRUE(tryCatch(abs(correlation(j)) > 1 - 1e-12, error = function(error) FALSE))
  }, NA))
}

is_among <- function(few, many) length(few) > 0 && all(few %in% many)

# The columns that make a term a treatment. In dose / weight that is dose alone, if
# weight also serves without it among the other terms.
own_sources <- function(treatment, others) {
  others <- Filter(function(used) !is_among(treatment, used), others)
  setdiff(treatment, unlist(others)) %or% setdiff(treatment, unlist(others[lengths(others) == 1]))
}

refuse_made_from_treatment <- function(terms, derived, what) {
  if (any(derived)) {
    abort(
      "argument", backticks(attr(terms, "term.labels")[derived]), " is made from the treatment, and shares its ",
      "confounders, so it is not a valid ", what, "; use only what was settled before the treatment"
    )
  }
}

warn_of_shared_sources <- function(treatments, instruments) {
  shared <- intersect(treatments, instruments)
  if (length(shared)) {
    warn(
      "argument", backticks(shared), " is part of both a treatment and an instrument. That is valid only if it is ",
      "not confounded; if so, compute the treatment as a column of its own"
    )
  }
}
