# Gives each term of an IV or additive formula its role. Roles come from the formula alone, never from the data. The
# results are fields of the fit's `spec`, which fit-spec.R describes. A `scope` says where the formula's names are
# looked up (formula-sources.R).

# Splits the right side of a formula at its bars: a | b | c gives list(a, b, c).
split_bars <- function(right) {
  if (head_name(right) == "|") c(split_bars(right[[2]]), right[[3]]) else list(right)
}

# A key for each term by which it can be found in another formula. It lists the term's variables in a fixed order, so
# that d:x and x:d have the same key.
term_keys <- function(terms) {
  names <- variable_names(variables(terms))
  keys <- names[main_variables(terms)]
  for (k in seq_along(keys)[is.na(keys)]) {
    keys[k] <- paste(sort(enc2utf8(names[term_variables(terms)[, k]]), method = "radix"), collapse = ":")
  }
  keys
}

# The names that an expression refers to, as text. An extraction such as data$x counts as one name.
symbols_in <- function(expression) variable_names(references_in(expression))

# For each term, the names of the data columns that it reads.
term_sources <- function(terms, scope) {
  of_variables <- lapply(variables(terms), sources_in, scope)
  sources <- of_variables[main_variables(terms)]
  for (k in seq_along(sources)[attr(terms, "order") > 1]) {
    sources[k] <- list(unique(unlist(of_variables[term_variables(terms)[, k]])))
  }
  sources
}

# The `symbols` that are not in `unwanted`. setdiff() takes several times as long.
leave_out <- function(symbols, unwanted) symbols[!symbols %in% unwanted]

# For each vector of names in the list `symbols`, how many of them are in `with`.
count_among <- function(symbols, with) {
  tabulate(rep(seq_along(symbols), lengths(symbols))[unlist(symbols) %in% with], length(symbols))
}

# For each vector of names in the list `symbols`, whether any of them is in `with`.
overlaps <- function(symbols, with) count_among(symbols, with) > 0

# For each vector of distinct names in the list `symbols`, whether it has all of `whole`. It is FALSE if that is empty.
contains_all <- function(symbols, whole) length(whole) > 0 & count_among(symbols, whole) == length(whole)

# Returns the first fields of a `spec`: the terms of the hazard model and of the first stage, with each term's role. If
# the model is `instrumented`, the right side is either treatments + covariates | instruments + covariates, or
# covariates | treatments | instruments. Otherwise it has no bar.
assign_roles <- function(formula, scope, instrumented) {
  if (length(formula) != 3) abort("argument", "the formula needs a response, such as Surv(time, status)")
  env <- environment(formula)
  parts <- split_bars(formula[[3]])
  check_parts(length(parts), instrumented)
  unwrapped <- unwrap_tv(parts, env)
  parts <- unwrapped$parts
  keys_of <- function(part) {
    if (is.name(part)) {
      return(as.character(part))
    }
    term_keys(terms.formula(new_formula(NULL, part, env), allowDotAsName = TRUE))
  }
  read <- function(...) delete.response(read_terms(new_formula(formula[[2]], sum_of(list(...)), env), scope$data))

  if (length(parts) == 3) {
    # A dot among the covariates leaves out the columns that the treatments and instruments use.
    if ("." %in% all.vars(parts[[1]])) {
      parts[[1]] <- call("-", parts[[1]], call("(", sum_of(lapply(all.vars(sum_of(parts[2:3])), as.name))))
    }
    outcome <- read(parts[[2]], parts[[1]])
    first <- read(parts[[3]], parts[[1]])
    keys <- term_keys(outcome)
    first_keys <- term_keys(first)
    covariates <- keys_of(parts[[1]])
    endogenous <- keys %in% keys_of(parts[[2]]) & !keys %in% covariates
    excluded <- first_keys %in% keys_of(parts[[3]]) & !first_keys %in% covariates
  } else {
    outcome <- read(parts[[1]])
    first <- if (instrumented) read(expand_dot(parts, env)) else outcome
    keys <- term_keys(outcome)
    first_keys <- term_keys(first)
    endogenous <- !keys %in% first_keys
    excluded <- !first_keys %in% keys
  }
  spec <- list(
    outcome = outcome, roles = c("covariate", "special")[is_special_term(outcome) + 1],
    varying = keys %in% unwrapped$varying,
    first = first, excluded = excluded & !is_special_term(first), interacting = attr(first, "order") > 1
  )
  if (length(unwrapped$varying)) spec$wrappers <- structure(unwrapped$wrappers, names = unwrapped$varying)
  if (instrumented) instrument_roles(spec, endogenous & spec$roles != "special", scope) else spec
}

# Returns the second part of a two-part formula. As in ivreg, a dot in it stands for the first part. If the first part
# has a dot too, both dots stand for the columns of the data.
expand_dot <- function(parts, env) {
  if (!"." %in% all.vars(parts[[2]]) || "." %in% all.vars(parts[[1]])) {
    return(parts[[2]])
  }
  update(new_formula(NULL, parts[[1]], env), new_formula(NULL, parts[[2]], env))[[2]]
}

# Stops unless a right side with `count` parts suits the fitter: two or three if it is `instrumented`, and otherwise
# one.
check_parts <- function(count, instrumented) {
  if (instrumented && !count %in% 2:3) {
    abort("argument", "the formula must name an instrument: Surv(time, status) ~ d + x | z + x, or ~ x | d | z")
  }
  if (!instrumented && count > 1) abort("argument", "the formula has an instrument part; use ivcox() or ivaddhaz()")
}

# Whether each term of the hazard model is a treatment or involves one.
is_endogenous <- function(spec) spec$roles %in% c("treatment", "interaction")

# The names of the variables that are in any of the chosen terms.
variables_in <- function(terms, chosen) variable_names(variables(terms)[held_by(terms, chosen)])

# The names of the variables that are in the chosen terms and in no other term.
variables_only_in <- function(terms, chosen) {
  variable_names(variables(terms)[held_by(terms, chosen) & !held_by(terms, !chosen)])
}

# The terms of ~ 1, made once because that is the default model of censoring.
no_terms <- terms(`environment<-`(~1, baseenv()), specials = c("strata", "cluster"))

# The terms of the `censoring` argument. With `only_strata`, it may contain strata() but no covariates.
read_censoring <- function(censoring, env, only_strata) {
  if (!inherits(censoring, "formula") || length(censoring) != 2) {
    abort("argument", "`censoring` must be a one-sided formula, such as ~ 1, ~ strata(g) or ~ x")
  }
  terms <- if (identical(censoring[[2]], 1)) no_terms else read_terms(plain_formula(censoring, env), NULL)
  if (only_strata && (!all(is_special_term(terms)) || length(attr(terms, "offset")))) {
    abort("argument", "here `censoring` takes groups alone: write ~ strata(", toString(all.vars(censoring)), ")")
  }
  terms
}
