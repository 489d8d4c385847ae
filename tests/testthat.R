library(testthat)
library(ivsurv)

test_check("ivsurv")
