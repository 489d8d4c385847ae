# Subsetting the tables that the analyses return. Each is a data frame with a class of its own, and with attributes for
# its heading and its plot.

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

#' @export
`[.iv_compliers` <- keep_attributes

#' @export
`[.iv_variants` <- keep_attributes
