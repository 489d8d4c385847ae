# Finds the "sources" of an expression: the data columns that it reads, however they are written. For example, log(x),
# data$x and get("x") all have the source x. The checks on a formula compare sources, so that they do not depend on how
# a term is spelt.

# Returns the scope of a formula, which says where its names are looked up: first in `data`, which may be NULL, and then
# in the formula's environment `env`. Its `rows` is the length of the response's columns before any row is dropped, by
# which a column is told from a constant.
new_scope <- function(formula, data) {
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    abort("argument", "`data` must be a data frame, not a ", class(data)[1], "; try as.data.frame()")
  }
  scope <- list(data = data, env = environment(formula))
  response <- if (length(formula) == 3) references_in(formula[[2]])
  scope$rows <- 1
  for (k in seq_along(response)) scope$rows <- max(scope$rows, NROW(value_in(scope, response[[k]])))
  scope
}

# The value of an expression in a scope, or NULL if it cannot be evaluated. No error is raised here, because building
# the model frame will report it.
value_in <- function(scope, expression) {
  if (is.name(expression)) {
    name <- as.character(expression)
    return(if (nzchar(name)) .subset2(scope$data, name) %||% get0(name, scope$env))
  }
  tryCatch(suppressWarnings(eval(expression, scope$data, scope$env)), error = function(error) NULL)
}

# Whether a value is long enough to be a column of the data, and so is not a constant.
is_column <- function(scope, value) !is.null(value) && !is.function(value) && NROW(value) >= scope$rows

# Whether an expression has the form a$b, a[[b]] or a[b].
is_extraction <- function(expression) head_name(expression) %in% c("$", "[[", "[")

# Lists the names that an expression refers to, other than the functions that it calls. An extraction such as data$x is
# kept whole, as one reference.
references_in <- function(expression) .Call(c_references_in, expression)

# Replaces get(name) and eval(term) in an expression by the name or the term that they stand for.
resolve_get_and_eval <- function(expression, scope) {
  names <- all.names(expression)
  if (!any(names == "get" | names == "eval")) {
    return(expression)
  }
  rewrite_calls(expression, function(call) {
    meant <- if (head_name(call) %in% c("get", "eval") && length(call) == 2) value_in(scope, call[[2]])
    if (is.character(meant) && length(meant) == 1 && head_name(call) == "get") meant <- as.name(meant)
    if (is.expression(meant)) meant[[1]] else if (is.language(meant)) meant else call
  })
}

# The names of the columns that an expression reads. Constants are left out, and x, data$x and data[, "x"] all give "x".
# A name that cannot be found is taken to be a column.
sources_in <- function(expression, scope) {
  if (is.name(expression)) {
    name <- as.character(expression)
    value <- value_in(scope, expression)
    is_source <- if (is.null(value)) nzchar(name) else is_column(scope, value) && !inherits(value, "data.frame")
    return(if (is_source) name)
  }
  unique(unlist(lapply(references_in(resolve_get_and_eval(expression, scope)), function(reference) {
    if (is.call(reference)) extracted_sources(reference, scope) else sources_in(reference, scope)
  })))
}

# The sources of an extraction such as data$x or x[rows]. A column of some table other than the scope's data is named
# with its table, as in "other$x".
extracted_sources <- function(reference, scope) {
  whole <- value_in(scope, reference[[2]])
  if (is.atomic(whole) && !is.matrix(whole)) {
    # In x[rows], where x is a column, the source is x. In a look-up such as doses[arm], it is the index.
    return(sources_in(if (is_column(scope, whole)) reference[[2]] else reference[-2], scope))
  }
  if (!is_column(scope, value_in(scope, reference))) {
    return(NULL)
  }
  last <- length(reference)
  index <- if (head_name(reference) == "$") as.character(reference[[last]]) else value_in(scope, reference[[last]])
  if (is.numeric(index)) index <- colnames(whole)[index] %||% index
  paste0(if (!identical(whole, scope$data)) paste0(deparse1(reference[[2]]), "$"), index)
}

# The columns that say when follow-up starts: the first argument of Surv(start, stop, status), and whatever is
# subtracted in a time such as exit - entry.
entry_sources <- function(response, scope) {
  known <- if (head_name(response) == "Surv" && length(response) > 3) sources_in(response[[2]], scope)
  rewrite_calls(response, function(call) {
    if (head_name(call) %in% c("-", "difftime") && length(call) > 2) known <<- c(known, sources_in(call[[3]], scope))
    call
  })
  known
}

# Warns of a term that is made from the response. The entry time is known at the start, and is often a confounder,
# so it may be a term. coxph warns of it all the same if it is a term by itself, and `as_coxph` says to follow that.
warn_of_response_on_right <- function(formula, scope, as_coxph = FALSE) {
  if (length(formula) < 3 || all(!all.vars(formula[[2]]) %in% all.vars(formula[[3]]))) {
    return()
  }
  terms <- terms(new_formula(NULL, sum_of(split_bars(formula[[3]])), scope$env), allowDotAsName = TRUE)
  right <- as.call(c(quote(list), used_variables(terms)))
  # The cuts of a tv() term may rightly come from the times, so only its variable counts.
  right <- rewrite_calls(right, function(call) if (head_name(call) == "tv") match_tv(call)$x %||% call else call)
  both <- intersect(sources_in(formula[[2]], scope), sources_in(right, scope))
  allowed <- setdiff(entry_sources(formula[[2]], scope), if (as_coxph) variable_names(used_variables(terms)))
  both <- setdiff(both, allowed)
  if (length(both)) {
    warn(
      "argument", "a variable appears on both the left and right sides of the formula: ", backticks(both), ". ",
      "A term must be known at the start of its row; for an effect that changes with time, use tv()"
    )
  }
}

# Stops because the columns `names` are not in the data. `message` is R's own error. The columns that are there are
# listed, since a column is often missing because a file was read with the wrong separator.
refuse_missing_column <- function(message, names, data) {
  columns <- names(data)
  unsplit <- length(columns) == 1 && any(vapply(names, grepl, NA, columns, fixed = TRUE))
  abort(
    "data", message, ": ", backticks(names), if (length(names) > 1) " are not columns" else " is not a column",
    " of the data", if (length(columns)) paste0(", which has only ", backticks(utils::head(columns, 20))),
    if (length(columns) > 20) paste(" and", length(columns) - 20, "more"),
    if (unsplit) ". Read the file again with the right `sep`; read.csv2() takes semicolons"
  )
}
