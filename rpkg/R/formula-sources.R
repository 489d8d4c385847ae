# Which columns an expression reads, however they are written. A scope is where
# a formula's names are found, and how long a column is.

new_scope <- function(formula, data) {
  if (!is.null(data) && !is.list(data) && !is.environment(data)) {
    abort("argument", "`data` must be a data frame, not a ", class(data)[1], "; try as.data.frame()")
  }
  scope <- list(data = data, env = environment(formula))
  response <- if (length(formula) == 3) references_in(formula[[2]])
  scope$rows <- max(vapply(response, function(piece) NROW(value_in(scope, piece)), 0), 1)
  scope
}

# NULL if it cannot be evaluated. Building the model frame then says why.
value_in <- function(scope, expression) {
  if (is.name(expression)) {
    name <- as.character(expression)
    return(if (name %in% names(scope$data)) .subset2(scope$data, name) else if (nzchar(name)) get0(name, scope$env))
  }
  tryCatch(suppressWarnings(eval(expression, scope$data, scope$env)), error = function(error) NULL)
}

is_column <- function(scope, value) !is.null(value) && !is.function(value) && NROW(value) >= scope$rows

is_extraction <- function(expression) head_name(expression) %in% c("$", "[[", "[")

# The names in an expression, with data$x as one piece.
references_in <- function(expression) {
  if (is.name(expression) || is_extraction(expression)) {
    return(list(expression))
  }
  if (is.call(expression)) unlist(lapply(unname(as.list(expression)[-1]), references_in))
}

# get(name) and eval(term) give way to what they stand for.
resolve_get_and_eval <- function(expression, scope) {
  if (!any(c("get", "eval") %in% all.names(expression))) {
    return(expression)
  }
  rewrite_calls(expression, function(call) {
    meant <- if (head_name(call) %in% c("get", "eval") && length(call) == 2) value_in(scope, call[[2]])
    if (is.character(meant) && length(meant) == 1 && head_name(call) == "get") meant <- as.name(meant)
    if (is.expression(meant)) meant[[1]] else if (is.language(meant)) meant else call
  })
}

# Constants are left out, and x, data$x and data[, "x"] have one name.
sources_in <- function(expression, scope) {
  unique(unlist(lapply(references_in(resolve_get_and_eval(expression, scope)), function(piece) {
    if (is.call(piece)) {
      return(extracted_sources(piece, scope))
    }
    value <- value_in(scope, piece)
    unknown <- is.null(value) && nzchar(as.character(piece))
    if (unknown || (is_column(scope, value) && !is.data.frame(value))) as.character(piece)
  })))
}

extracted_sources <- function(piece, scope) {
  whole <- value_in(scope, piece[[2]])
  if (is.atomic(whole) && !is.matrix(whole)) {
    # Either some rows of a column, or a look-up by one.
    return(sources_in(if (is_column(scope, whole)) piece[[2]] else piece[-2], scope))
  }
  if (!is_column(scope, value_in(scope, piece))) {
    return(NULL)
  }
  index <- if (head_name(piece) == "$") as.character(piece[[3]]) else value_in(scope, piece[[length(piece)]])
  if (is.numeric(index)) index <- colnames(whole)[index] %||% index
  paste0(if (!identical(whole, scope$data)) paste0(deparse1(piece[[2]]), "$"), index)
}

# The columns that say when a response's follow-up starts.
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
  both <- intersect(sources_in(formula[[2]], scope), sources_in(right, scope))
  both <- setdiff(both, setdiff(entry_sources(formula[[2]], scope), if (as_coxph) variable_names(used_variables(terms))))
  if (length(both)) {
    warn(
      "argument", "a variable appears on both the left and right sides of the formula: ", backticks(both), ". ",
      "A term must be known at the start of its row; for an effect that changes with time, split the follow-up ",
      "with survival::survSplit() and use its `episode`"
    )
  }
}

# Says which columns there are, since a missing one is often a file read wrongly.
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
