# The fields of a fit's `spec`. This file holds no code.
#
# `spec` is a plain list with all that is needed to run a fit again, or to evaluate its terms in new data. Saved fits
# hold it, so no field may be renamed or change its meaning. A field that does not apply is absent or NULL. `$` matches
# partial names, so the name of a new field must not begin with the whole name of a field that can be absent.
#
# Each entry gives the field's type, the function that sets it, and the first format that has it:
#   [1]   format 1, which release 0.1.0 saves
#   [2]   format 2, which release 0.2.0 saves. upgraded() adds to a format 1 fit those that it can recover.
#   [2+]  format 2, but added after release 0.2.0, so code must allow for its absence
#
# Fits from ivcox(), ivaddhaz(), ivaft(), wcrr() and addhaz() ----
#
# The model:
#   fitter       String; fit_model() [1]. The name of the fitting function.
#   outcome      Terms; assign_roles() [1]. The right side of the hazard model, without tv() wrappers.
#   roles        Character, one for each term of `outcome`; assign_roles() [1]. It is "treatment", "interaction" (any
#                other term that involves a treatment), "covariate", or "special" (strata() or cluster()).
#   varying      Logical, one for each term of `outcome`; assign_roles() [1]. Whether the term was wrapped in tv(),
#                in an additive model.
#   courses      List, one for each term of `outcome`; read_tv() [2+]. Only a Cox model with tv() terms has it. Such a
#                term has `cuts`, or the function `fun` and its `label`, and any other has NULL. The function's values
#                are a column of `frame`; see with_time_functions().
#   pieces       List; new_fit() [2+]. With `courses`, it has for each coefficient the design's column (`term`) and the
#                period (`from`, `to`) in which it acts. The period is NaN for a product with a function of time.
#   first        Terms; assign_roles() [1]. The right side of the first stage. For addhaz() it equals `outcome`.
#   excluded     Logical, one for each term of `first`; assign_roles() [1]. Whether the term is an instrument, that
#                is, excluded from the hazard model.
#   interacting  Logical, one for each term of `first`; assign_roles() [1]. Whether the term is an interaction or, in
#                an IV model, reads a column that a covariate reads.
#   censoring    Terms; fit_model() [1]. The model of censoring, which has no terms by default.
#   weighting    Terms; attach_data() [2]. The `propensity` argument, if it was a formula.
#   propensity   Number; attach_data() [1]. The `propensity` argument, if it was one number.
#   censor_time  Number; attach_data() [2]. The `censor_time` argument, if it was one number.
#   modifier     Number; attach_data() [2+]. The `modifier` argument, if it was one number.
#   options      List; fit_model() [1]. The library's options (docs/c-api.md), with the `cause` as a status code and a
#                bootstrap's `seed`. new_fit() adds the `method` and the `hazard` that the library chose.
#
# The data:
#   frame        Model frame; code_variables() [1]. The rows that were fitted, with the variables of all the formulas,
#                cleaned and recoded. The response comes first. Other arguments give the columns "(weights)", "(id)",
#                "(cluster)", "(propensity)", "(censor_time)" and "(modifier)". The column "(row)" is there if there are
#                `sources`, and numbers the rows as in the data. The frame's terms hold the frozen variables
#                (data-prototype.R).
#   labels       Named list of strings; attach_data() [1]. What the user wrote for `weights`, `id` and so on.
#   weighted     Named logical; attach_data() [1]. Whether each row that was read has a weight other than zero, and so
#                is in `frame`. It is NULL if no weight is zero.
#   sources      Named list of columns; attach_data() [1]. The fitted rows of the columns from which endogenous
#                variables such as log(dose) are computed. For ivaft(), also those of the other variables [2+].
#   status       List; read_data() [2]. How the status is coded, as status_coding() describes. NULL for plain 0 and 1.
#   specimen     Named list; read_data() [2]. The prototype of the data, as take_prototype() describes. It stays NULL
#                in a fit that is upgraded from format 1.
#   checksums    List; code_variables() [2+]. It has `columns`, a checksum of each column of `frame` but the response,
#                and `precision` (fit-checksums.R). verified() removes it from the copy of the fit that it returns.
#
# How the variables are coded:
#   treatments   Character; code_variables() [1]. The variables that are in a treatment term, and in no term that is
#                not endogenous.
#   instruments  Character; code_variables() [1]. The variables that are in no term of `first` but the instruments.
#   coding       Named list; code_variables(), then pruned by new_fit() [1]. For each binary treatment or instrument,
#                the two `values` that stand for 0 and 1, and their `labels` for printing.
#   xlevels      Named list; code_variables() [1]. The levels of each factor and strata() variable.
#   contrasts    Named list; fit_model() [1]. The contrasts of each factor in the hazard model.
#   treatment_columns
#                Character; new_fit() [1]. The columns of the model matrix that have the role "treatment" or, with
#                `courses`, their coefficients.
#
# From the library:
#   facts        List; new_fit() [2]. The words for the `effect`, the `estimand` and its `population`; the default
#                `plot`; the methods that are `comparable` in iv_compare(); a summary of the method's `weights`; the
#                fit's `warnings`; and `reversed`, which is TRUE if the instrument discourages treatment.
#   solution     Numeric; new_fit() [2]. The library's solution with a checksum of the problem. query() passes it back,
#                so that the library need not iterate again.
#
# Fits from wcoxph() ----
#
# The terms are those of `frame`, and there are no roles. These fields mean what they do above:
#   frame, labels, options   read_data() and fit_wcoxph() [1]. new_wcoxph() adds the option `margin`.
#   contrasts                new_wcoxph() [1]
#   status, specimen         read_data() [2]
#   xlevels                  fit_wcoxph() [2]
#   checksums                new_wcoxph() [2+]
#
# These are its own:
#   robust        Logical; fit_wcoxph() [1]. Whether the variance is the sandwich.
#   least_weight  Number; new_wcoxph() [1]. The smallest weight, or 1 if there are no weights. Rows of weight zero stay
#                 in `frame`, and a weight may be negative.
#   keeps_offset  Logical; new_wcoxph() [2]. Whether the linear predictors include the mean of the offset, which
#                 follows the version of survival that was installed at the time. NULL if there is no offset.
#   omitted_ids   Vector; read_data() [2]. The id of each row that was dropped for missing values. Nothing reads it.
#
# Fields that exist only for a while ----
#
#   losses        Data frame. It carries the result of check_lost_rows() from attach_data() to new_fit(), which moves
#                 it to the fit's `checks`.
#   wrappers      List. It carries the calls to tv() from assign_roles() to read_tv().
#   estimates     Numeric. The methods for marginaleffects::set_coef() keep the estimates here, in a copy whose
#                 coefficients have been changed.
#   shifts        List. In such a copy, it holds the changes to the baseline hazard; see with-marginaleffects-hazard.R.
#   any_number    TRUE. allow_any_number() adds it to each element of `coding`, in a copy of the fit, so that new data
#                 may have numbers other than the two that were fitted.
