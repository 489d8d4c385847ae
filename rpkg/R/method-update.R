# update() for a fit. It is R's default method, with a warning for a change that would alter a term's role.

#' @export
update.ivsurv_fit <- function(object, formula., ...) { # nolint: object_name_linter.
  if (!missing(formula.)) {
    warn_of_new_roles(object, as.formula(formula.))
    warn_of_kept_third_part(object, as.formula(formula.))
  }
  NextMethod()
}

# Warns if a formula of three parts is changed by one that is written as treatment + covariates | instrument. Parts are
# replaced by position, so that would make the treatment a covariate, and the instrument a treatment.
warn_of_kept_third_part <- function(fit, change) {
  parts <- split_bars(fit$formula[[3]])
  changed <- split_bars(change[[length(change)]])
  if (length(parts) == 3 && length(changed) == 2 && is_among(all.vars(parts[[2]]), all.vars(changed[[1]]))) {
    warn(
      "argument", "update() kept the formula's third part, which makes ", backticks(deparse1(changed[[2]])), " the ",
      "treatment. Write all three parts: . ~ covariates | treatment | instrument"
    )
  }
}

# Warns if the formula `change` would turn a covariate into a treatment or an instrument. In d + x | z + x, a
# covariate is written on both sides of the bar, but a change with no bar reaches only the left side. So . ~ . - x
# leaves x as an instrument, and . ~ . + w adds w as a treatment. A new term that reads a treatment, such as d:x, is
# meant to be one.
warn_of_new_roles <- function(fit, change) {
  parts <- split_bars(fit$formula[[3]])
  if (length(parts) != 2 || head_name(change[[length(change)]]) == "|" || "." %in% all.vars(sum_of(parts))) {
    return()
  }
  labels <- function(formula) {
    terms <- read_terms(formula, NULL)
    attr(terms, "term.labels")[!is_special_term(terms)]
  }
  first <- new_formula(quote(y), parts[[1]], baseenv())
  before <- labels(first)
  after <- labels(update(first, change))
  exogenous <- labels(new_formula(NULL, parts[[2]], baseenv()))
  reads <- function(terms) lapply(lapply(terms, str2lang), all.vars)
  added <- setdiff(after, c(before, exogenous))
  treatments <- setdiff(unlist(reads(setdiff(before, exogenous))), unlist(reads(exogenous)))
  warn_of_role <- function(terms, role, sign) {
    edit <- paste(sign, terms, collapse = " ")
    if (length(terms)) {
      warn(
        "argument", "update() changed only the part before the bar, which makes ", backticks(terms), " ", role,
        ". For a covariate, change both parts: . ~ . ", edit, " | . ", edit
      )
    }
  }
  warn_of_role(intersect(setdiff(before, after), exogenous), "an instrument", "-")
  warn_of_role(added[!overlaps(reads(added), treatments)], "a treatment", "+")
}
