# Printing and subsetting the tables that the analyses return. Each is a data frame with a class of its own, and with
# attributes for its heading and its plot.

# Prints the lines in a table's attribute `columns`, which say what fit it came from; see describe_columns().
print_heading <- function(x) {
  for (line in attr(x, "columns")) say(line)
  if (length(attr(x, "columns"))) cat("\n")
}

# Prints a table's heading, and then the table as a plain data frame.
print_table <- function(x, ...) {
  print_heading(x)
  print(as.data.frame(x), ...)
  invisible(x)
}

#' @export
print.iv_curves <- print_table

#' @export
print.ivsurv_constancy <- function(x, ...) {
  print_table(x, ...)
  if (!is.null(attr(x, "advice"))) {
    cat("\n")
    say(attr(x, "advice"))
  }
  invisible(x)
}

# The `[` method of every table. It keeps the attributes that the table's heading and plot need.
keep_attributes <- function(x, ...) {
  part <- NextMethod()
  own <- setdiff(names(attributes(x)), c("names", "row.names"))
  if (is.data.frame(part)) attributes(part)[own] <- attributes(x)[own]
  part
}

#' @export
`[.iv_curves` <- keep_attributes

#' @export
`[.iv_balance` <- keep_attributes

#' @export
`[.iv_compare` <- keep_attributes

#' @export
`[.ivsurv_constancy` <- keep_attributes

#' @export
`[.iv_bounds` <- keep_attributes

#' @export
`[.iv_sensitivity` <- keep_attributes
