# Tools for reading formulas and terms objects. Nothing here needs the values in the data.

# The "specials": the functions that have a meaning of their own in a model formula.
special_functions <- function() {
  list(Surv = survival::Surv, strata = survival::strata, cluster = survival::cluster, offset = stats::offset, tv = tv)
}

# The name of the function that an expression calls, without any package prefix. It is "" if the expression is not a
# call to a named function.
head_name <- function(expression) .Call(c_head_name, expression)

# The head_name() of each expression in a list.
called_names <- function(expressions) .Call(c_called_names, expressions)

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
  supplied <- specials_to_supply(specials[names(specials) %in% used], env, as_coxph)
  if (any(used == "::" | used == ":::")) {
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
  if (length(supplied)) env <- list2env(specials[supplied], parent = env)
  `attributes<-`(formula, list(class = "formula", .Environment = env))
}

# The names of those `specials` that a formula cannot see from `env`, or that must override the user's own functions.
specials_to_supply <- function(specials, env, as_coxph) {
  supplied <- NULL
  for (name in names(specials)) {
    found <- get0(name, env, mode = "function")
    masked <- as_coxph && !identical(found, specials[[name]]) && name %in% c("Surv", "strata", "cluster")
    if (is.null(found) || (masked && survival_does("unmask"))) supplied <- c(supplied, name)
  }
  supplied
}

# The formula response ~ right, in the environment `env`. It is one-sided if `response` is NULL.
new_formula <- function(response, right, env) {
  `attributes<-`(as.call(c(quote(`~`), response, right)), list(class = "formula", .Environment = env))
}

# Joins a list of expressions with `+`. An empty list gives 1, the formula with no terms.
sum_of <- function(expressions) {
  total <- if (length(expressions)) expressions[[1]] else 1
  for (expression in expressions[-1]) total <- call("+", total, expression)
  total
}

# The terms of a formula, with strata() and cluster() marked as specials. `data` is used only to expand a dot. It
# refuses those of survival's special terms that the library cannot fit.
read_terms <- function(formula, data) {
  terms <- with_data_errors(terms.formula(formula, specials = c("strata", "cluster"), data = data))
  refuse_survival_terms(called_names(variables(terms)))
  terms
}

# The variables of a terms object, as a list of expressions. The response, if there is one, comes first.
variables <- function(terms) as.vector(attr(terms, "variables"), "list")[-1]

# The variables that are in some term or offset. That leaves out the response, and x in ~ . - x.
used_variables <- function(terms) {
  used <- held_by(terms)
  used[attr(terms, "offset")] <- TRUE
  variables(terms)[used]
}

# The names that model.frame() gives to a list of variables.
variable_names <- function(variables) .Call(c_variable_names, variables)

# The variables that are calls to one special, "strata" or "cluster".
special_variables <- function(terms, special) {
  found <- attr(terms, "specials")[[special]]
  if (length(found)) variables(terms)[found] else list()
}

# A logical matrix with a row for each variable and a column for each term, which is TRUE where the term contains the
# variable.
term_variables <- function(terms) {
  if (length(attr(terms, "term.labels"))) attr(terms, "factors") > 0 else matrix(FALSE, length(variables(terms)), 0)
}

# Whether each variable is in any of the chosen terms.
held_by <- function(terms, chosen = TRUE) {
  holds <- term_variables(terms)
  c(holds %*% rep_len(chosen, dim(holds)[2])) > 0
}

# The number of the variable that each main effect consists of, and NA for each interaction.
main_variables <- function(terms) {
  holds <- term_variables(terms)
  numbers <- c(seq_len(dim(holds)[1]) %*% holds)
  numbers[attr(terms, "order") > 1] <- NA
  numbers
}

# Whether each term is a strata() or cluster() call on its own, and so has no coefficient.
is_special_term <- function(terms) {
  specials <- c(attr(terms, "specials"), recursive = TRUE)
  is_special <- if (length(specials)) main_variables(terms) %in% specials else attr(terms, "order") == 0
  `names<-`(is_special, dimnames(attr(terms, "factors"))[[2]])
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
