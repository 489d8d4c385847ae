# Tools for reading formulas and terms objects. Nothing here needs the values in the data.

# The "specials": the functions that have a meaning of their own in a model formula.
special_functions <- function() {
  list(Surv = survival::Surv, strata = survival::strata, cluster = survival::cluster, offset = stats::offset, tv = tv)
}

# The name of the function that an expression calls, without any package prefix. It is "" if the expression is not a
# call to a named function.
head_name <- function(expression) {
  if (!is.call(expression)) {
    return("")
  }
  head <- expression[[1]]
  if (is.call(head) && is.name(head[[1]]) && as.character(head[[1]]) %in% c("::", ":::")) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

# The name of the outermost function in each of the expressions that is a call.
called_names <- function(expressions) vapply(expressions[vapply(expressions, is.call, NA)], head_name, "")

# Applies a rewrite to every call in an expression, from the inside out.
rewrite_calls <- function(expression, rewrite) {
  if (!is.call(expression)) {
    return(expression)
  }
  for (k in seq_along(expression)[-1]) {
    if (is.call(expression[[k]])) expression[[k]] <- rewrite_calls(expression[[k]], rewrite)
  }
  rewrite(expression)
}

# Returns the user's formula, or the text of one, as an ordinary formula in which the specials can be found. `caller` is
# the environment to use if the formula has none.
#
# terms() recognises a special only by its bare name, so survival::strata(g) becomes strata(g). Specials that are not
# visible from the formula's environment are supplied in a child of that environment, so survival need not be attached.
# With `as_coxph`, survival's specials also override a user's functions of the same name, if the installed coxph() does
# that.
plain_formula <- function(formula, caller, as_coxph = FALSE) {
  if (is.character(formula) && length(formula) == 1) formula <- as.formula(formula, env = caller)
  if (is.list(formula) && !is.data.frame(formula)) beyond_library("multi-state models are")
  if (!inherits(formula, "formula")) abort("argument", "the first argument must be a formula")
  env <- environment(formula) %||% caller
  attributes(formula) <- NULL
  specials <- special_functions()
  used <- all.names(formula)
  supplied <- names(specials)[names(specials) %in% used]
  supplied <- supplied[vapply(supplied, function(name) {
    found <- get0(name, env, mode = "function")
    masked <- as_coxph && name %in% c("Surv", "strata", "cluster") && !identical(found, specials[[name]])
    is.null(found) || (masked && survival_does("unmask"))
  }, NA)]
  if (any(used %in% c("::", ":::"))) {
    formula <- rewrite_calls(formula, function(call) {
      name <- head_name(call)
      prefix <- if (is.call(call[[1]])) deparse1(call[[1]][[2]])
      if (name %in% names(specials) && any(prefix %in% c("survival", "stats", "ivsurv"))) {
        if (!identical(get0(name, env, mode = "function"), specials[[name]])) supplied <<- union(supplied, name)
        call[[1]] <- as.name(name)
      }
      call
    })
  }
  structure(
    formula, class = "formula", .Environment = if (length(supplied)) list2env(specials[supplied], parent = env) else env
  )
}

# The formula response ~ right, in the environment `env`. It is one-sided if `response` is NULL.
new_formula <- function(response, right, env) {
  structure(as.call(c(as.name("~"), response, right)), class = "formula", .Environment = env)
}

# Joins a list of expressions with `+`. An empty list gives 1, the formula with no terms.
sum_of <- function(expressions) Reduce(function(a, b) call("+", a, b), expressions) %||% 1

# The terms of a formula, with strata() and cluster() marked as specials. `data` is used only to expand a dot. It
# refuses those of survival's special terms that the library cannot fit.
read_terms <- function(formula, data) {
  terms <- with_data_errors(terms(formula, specials = c("strata", "cluster"), data = data))
  refuse_survival_terms(called_names(variables(terms)))
  terms
}

# The variables of a terms object, as a list of expressions. The response, if there is one, comes first.
variables <- function(terms) as.vector(attr(terms, "variables"), "list")[-1]

# The variables that are in some term or offset. That leaves out the response, and x in ~ . - x.
used_variables <- function(terms) {
  variables(terms)[rowSums(term_variables(terms)) > 0 | seq_along(variables(terms)) %in% attr(terms, "offset")]
}

# The names that model.frame() gives to variables.
variable_names <- function(variables) {
  names <- character(length(variables))
  for (k in seq_along(names)) {
    names[k] <- if (is.name(variables[[k]])) as.character(variables[[k]]) else deparse1(variables[[k]])
  }
  `names<-`(names, names(variables))
}

# The variables that are calls to one special, "strata" or "cluster".
special_variables <- function(terms, special) variables(terms)[attr(terms, "specials")[[special]]]

# A logical matrix with a row for each variable and a column for each term, which is TRUE where the term contains the
# variable.
term_variables <- function(terms) {
  if (length(attr(terms, "term.labels"))) attr(terms, "factors") > 0 else matrix(FALSE, length(variables(terms)), 0)
}

# Whether each term is a strata() or cluster() call on its own, and so has no coefficient.
is_special_term <- function(terms) {
  specials <- unlist(attr(terms, "specials"))
  colSums(term_variables(terms)[specials, , drop = FALSE]) > 0 & attr(terms, "order") == 1
}

# The expression that gives the clusters: the `cluster` argument if there is one, or else what is inside the formula's
# cluster() term. It is NULL if there is neither.
cluster_expression <- function(terms, argument) {
  found <- special_variables(terms, "cluster")
  if (length(found) == 0) {
    return(argument)
  }
  if (length(found) > 1) abort("argument", "a formula cannot have more than one cluster() term")
  if (any(attr(terms, "order")[term_variables(terms)[attr(terms, "specials")$cluster, ]] > 1)) {
    abort("argument", "cluster() cannot be in an interaction")
  }
  if (!is.null(argument)) warn("argument", "`cluster` is both an argument and a term; the term is ignored")
  argument %||% found[[1]][[2]]
}

#' A time-varying effect
#'
#' In the formula of [addhaz()] or [ivaddhaz()], `tv(x)` lets the effect of `x`
#' change freely with time. The fit's `cumulative` then holds its cumulative
#' coefficient at every event, and [cumulative_coef()] adds standard errors.
#' It cannot be combined with `strata()`; write `tv(g)` for the strata instead.
#'
#' @param x A term of the model.
#' @return `x`.
#' @seealso [test_constant()], which says whether a term needs it.
#' @examples
#' fit <- addhaz(Surv(time, status) ~ tv(karno) + age, survival::veteran, tau = 300)
#' cumulative_coef(fit, times = c(30, 90, 180))
#' plot(fit, which = "cumulative")
#' @export
tv <- function(x) x
