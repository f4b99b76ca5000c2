"""Every source that the project cites, by first author and year.

A detail that could not be confirmed is left out. Square brackets describe a source with no title.
After a change, ``python tools/make_references.py`` writes the manual's page.
"""

from __future__ import annotations

from collections.abc import Iterable

# Among a method's sources, this marks a construction that has not been published.
OWN = "hetanova"
_OWN_REFERENCE = (
    "This is hetanova's own test and has not been peer reviewed. Cite hetanova and its version."
)

# fmt: off
REFERENCES = {
    "Albers 2018":
        "Albers, C. and Lakens, D. (2018). When power analyses based on pilot data are biased: "
        "inaccurate effect size estimators and follow-up bias. Journal of Experimental Social "
        "Psychology 74, 187-195.",
    "Alexander 1994":
        "Alexander, R. A. and Govern, D. M. (1994). A new and simpler approximation for ANOVA "
        "under variance heterogeneity. Journal of Educational Statistics 19, 91-101.",
    "Algina 2005":
        "Algina, J., Keselman, H. J. and Penfield, R. D. (2005). An alternative to Cohen's "
        "standardized mean difference effect size: a robust parameter and confidence interval in "
        "the two independent groups case. Psychological Methods 10, 317-328.",
    "Anderson 1935":
        "Anderson, E. (1935). The irises of the Gaspé Peninsula. Bulletin of the American Iris "
        "Society 59, 2-5.",
    "Asiribo 1990":
        "Asiribo, O. and Gurland, J. (1990). Coping with variance heterogeneity. Communications in "
        "Statistics: Theory and Methods 19, 4029-4048.",
    "Bartlett 1933":
        "Bartlett, M. S. (1933). On the theory of statistical regression. Proceedings of the Royal "
        "Society of Edinburgh 53, 260-283.",
    "Bartlett 1937":
        "Bartlett, M. S. (1937). Properties of sufficiency and statistical tests. Proceedings of "
        "the Royal Society of London A 160, 268-282.",
    "Bates 2015":
        "Bates, D., Mächler, M., Bolker, B. and Walker, S. (2015). Fitting linear mixed-effects "
        "models using lme4. Journal of Statistical Software 67, 1-48.",
    "Beall 1942":
        "Beall, G. (1942). The transformation of data from entomological field experiments so that "
        "the analysis of variance becomes applicable. Biometrika 32, 243-262.",
    "Bell 2002":
        "Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. Survey Methodology 28, 169-181.",
    "Benjamini 1995":
        "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical "
        "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57, "
        "289-300.",
    "Box 1949":
        "Box, G. E. P. (1949). A general distribution theory for a class of likelihood criteria. "
        "Biometrika 36, 317-346.",
    "Box 1954":
        "Box, G. E. P. (1954). Some theorems on quadratic forms applied in the study of analysis "
        "of variance problems, I. Effect of inequality of variance in the one-way classification. "
        "Annals of Mathematical Statistics 25, 290-302.",
    "Bradley 1978":
        "Bradley, J. V. (1978). Robustness? British Journal of Mathematical and Statistical "
        "Psychology 31, 144-152.",
    "Brown 1974":
        "Brown, M. B. and Forsythe, A. B. (1974). The small sample behavior of some statistics "
        "which test the equality of several means. Technometrics 16, 129-132.",
    "Brunner 1997":
        "Brunner, E., Dette, H. and Munk, A. (1997). Box-type approximations in nonparametric "
        "factorial designs. Journal of the American Statistical Association 92, 1494-1502.",
    "Brunner 2000":
        "Brunner, E. and Munzel, U. (2000). The nonparametric Behrens-Fisher problem: asymptotic "
        "theory and a small-sample approximation. Biometrical Journal 42, 17-25.",
    "Brunner 2017":
        "Brunner, E., Konietschke, F., Pauly, M. and Puri, M. L. (2017). Rank-based procedures in "
        "factorial designs: hypotheses about non-parametric treatment effects. Journal of the "
        "Royal Statistical Society B 79, 1463-1485.",
    "Chambers 1983":
        "Chambers, J. M., Cleveland, W. S., Kleiner, B. and Tukey, P. A. (1983). Graphical Methods "
        "for Data Analysis. Wadsworth.",
    "Chandrupatla 1997":
        "Chandrupatla, T. R. (1997). A new hybrid quadratic/bisection algorithm for finding the "
        "zero of a nonlinear function without using derivatives. Advances in Engineering Software "
        "28, 145-149.",
    "Chung 2013":
        "Chung, E. and Romano, J. P. (2013). Exact and asymptotically robust permutation tests. "
        "Annals of Statistics 41, 484-507.",
    "Cochran 1937":
        "Cochran, W. G. (1937). Problems arising in the analysis of a series of similar "
        "experiments. Supplement to the Journal of the Royal Statistical Society 4, 102-118.",
    "Cohen 1988":
        "Cohen, J. (1988). Statistical Power Analysis for the Behavioral Sciences. Second edition.",
    "Crampton 1947":
        "Crampton, E. W. (1947). The growth of the odontoblast of the incisor teeth as a criterion "
        "of vitamin C intake of the guinea pig. Journal of Nutrition 33, 491-504.",
    "Crowder 1990":
        "Crowder, M. J. and Hand, D. J. (1990). Analysis of Repeated Measures. Chapman and Hall.",
    "Cushny 1905":
        "Cushny, A. R. and Peebles, A. R. (1905). The action of optical isomers: II. Hyoscines. "
        "Journal of Physiology 32, 501-510.",
    "DerSimonian 1986":
        "DerSimonian, R. and Laird, N. (1986). Meta-analysis in clinical trials. Controlled "
        "Clinical Trials 7, 177-188.",
    "Dobson 1983":
        "Dobson, A. J. (1983). An Introduction to Statistical Modelling. Chapman and Hall.",
    "Dunn 1964":
        "Dunn, O. J. (1964). Multiple comparisons using rank sums. Technometrics 6, 241-252.",
    "Dunnett 1955":
        "Dunnett, C. W. (1955). A multiple comparison procedure for comparing several treatments "
        "with a control. Journal of the American Statistical Association 50, 1096-1121.",
    "Dunnett 1980":
        "Dunnett, C. W. (1980). Pairwise multiple comparisons in the unequal variance case. "
        "Journal of the American Statistical Association 75, 796-800.",
    "Fai 1996":
        "Fai, A. H. T. and Cornelius, P. L. (1996). Approximate F-tests of multiple degree of "
        "freedom hypotheses in generalized least squares analyses of unbalanced split-plot "
        "experiments. Journal of Statistical Computation and Simulation 54, 363-378.",
    "Fieller 1954":
        "Fieller, E. C. (1954). Some problems in interval estimation. Journal of the Royal "
        "Statistical Society B 16, 175-185.",
    "Fisher 1925":
        "Fisher, R. A. (1925). Statistical Methods for Research Workers. Oliver and Boyd.",
    "Fisher 1936":
        "Fisher, R. A. (1936). The use of multiple measurements in taxonomic problems. Annals of "
        "Eugenics 7, 179-188.",
    "Games 1976":
        "Games, P. A. and Howell, J. F. (1976). Pairwise multiple comparison procedures with "
        "unequal N's and/or variances: a Monte Carlo study. Journal of Educational Statistics 1, "
        "113-125.",
    "Giraud 2005":
        "Giraud, L., Langou, J. and Rozložník, M. (2005). The loss of orthogonality in the "
        "Gram-Schmidt orthogonalization process. Computers and Mathematics with Applications 50, "
        "1069-1075.",
    "Glejser 1969":
        "Glejser, H. (1969). A new test for heteroskedasticity. Journal of the American "
        "Statistical Association 64, 316-323.",
    "Goldberg 1991":
        "Goldberg, D. (1991). What every computer scientist should know about floating-point "
        "arithmetic. ACM Computing Surveys 23, 5-48.",
    "Gramm 2007":
        "Gramm, J., Guo, J., Hüffner, F., Niedermeier, R., Piepho, H.-P. and Schmid, R. (2007). "
        "Algorithms for compact letter displays: comparison and evaluation. Computational "
        "Statistics & Data Analysis 52, 725-736.",
    "Greenhouse 1959":
        "Greenhouse, S. W. and Geisser, S. (1959). On methods in the analysis of profile data. "
        "Psychometrika 24, 95-112.",
    "Grubbs 1948":
        "Grubbs, F. E. (1948). On estimating precision of measuring instruments and product "
        "variability. Journal of the American Statistical Association 43, 243-264.",
    "Hall 1992":
        "Hall, P. (1992). On the removal of skewness by transformation. Journal of the Royal "
        "Statistical Society B 54, 221-228.",
    "Hand 1993":
        "Hand, Daly, McConway, Lunn and Ostrowski (1993). A Handbook of Small Data Sets.",
    "Hartung 2001":
        "Hartung, J. and Knapp, G. (2001). On tests of the overall treatment effect in "
        "meta-analysis with normally distributed responses. Statistics in Medicine 20, 1771-1782.",
    "Hartung 2002":
        "Hartung, J., Argaç, D. and Makambi, K. H. (2002). Small sample properties of tests on "
        "homogeneity in one-way Anova and meta-analysis. Statistical Papers 43, 197-235.",
    "Harville 1974":
        "Harville, D. A. (1974). Bayesian inference for variance components using only error "
        "contrasts. Biometrika 61, 383-385.",
    "Harville 1977":
        "Harville, D. A. (1977). Maximum likelihood approaches to variance component estimation "
        "and to related problems. Journal of the American Statistical Association 72, 320-338.",
    "Hays 1963":
        "Hays, W. L. (1963). Statistics for Psychologists. Holt, Rinehart and Winston.",
    "Henderson 1981":
        "Henderson and Velleman (1981). Biometrics 37, 391-411.",
    "Higgins 2002":
        "Higgins, J. P. T. and Thompson, S. G. (2002). Quantifying heterogeneity in a "
        "meta-analysis. Statistics in Medicine 21, 1539-1558.",
    "Higgins 2009":
        "Higgins, J. P. T., Thompson, S. G. and Spiegelhalter, D. J. (2009). A re-evaluation of "
        "random-effects meta-analysis. Journal of the Royal Statistical Society A 172, 137-159.",
    "Hill 1970":
        "Hill, G. W. (1970). Algorithm 395: Student's t-distribution. Communications of the ACM "
        "13, 617-619.",
    "Hochberg 1987":
        "Hochberg, Y. and Tamhane, A. C. (1987). Multiple Comparison Procedures. Wiley.",
    "Holm 1979":
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics 6, 65-70.",
    "Hosking 1990":
        "Hosking, J. R. M. (1990). L-moments: analysis and estimation of distributions using "
        "linear combinations of order statistics. Journal of the Royal Statistical Society B 52, "
        "105-124.",
    "Hotelling 1931":
        "Hotelling, H. (1931). The generalization of Student's ratio. Annals of Mathematical "
        "Statistics 2, 360-378.",
    "Hsu 1992":
        "Hsu, J. C. (1992). [On a factor approximation for simultaneous comparisons.]",
    "Huynh 1976":
        "Huynh, H. and Feldt, L. S. (1976). Estimation of the Box correction for degrees of "
        "freedom from sample data in randomized block and split-plot designs. Journal of "
        "Educational Statistics 1, 69-82.",
    "Immer 1934":
        "Immer, Hayes and Powers (1934). Journal of the American Society for Agronomy 26, 403-419.",
    "James 1951":
        "James, G. S. (1951). The comparison of several groups of observations when the ratios of "
        "the population variances are unknown. Biometrika 38, 324-329.",
    "Johansen 1980":
        "Johansen, S. (1980). The Welch-James approximation to the distribution of the residual "
        "sum of squares in a weighted linear regression. Biometrika 67, 85-92.",
    "Johnson 1978":
        "Johnson, N. J. (1978). Modified t tests and confidence intervals for asymmetrical "
        "populations. Journal of the American Statistical Association 73, 536-544.",
    "Kelley 1935":
        "Kelley, T. L. (1935). An unbiased correlation ratio measure. Proceedings of the National "
        "Academy of Sciences 21, 554-559.",
    "Kenward 1997":
        "Kenward, M. G. and Roger, J. H. (1997). Small sample inference for fixed effects from "
        "restricted maximum likelihood. Biometrics 53, 983-997.",
    "Kenward 1998":
        "Kenward, M. G. and Molenberghs, G. (1998). Likelihood based frequentist inference when "
        "data are missing at random. Statistical Science 13, 236-247.",
    "Keselman 2003":
        "Keselman, H. J., Wilcox, R. R. and Lix, L. M. (2003). A generally robust approach to "
        "hypothesis testing in independent and correlated groups designs. Psychophysiology 40, "
        "586-596.",
    "Kish 1965":
        "Kish, L. (1965). Survey Sampling. Wiley.",
    "Knapp 2003":
        "Knapp, G. and Hartung, J. (2003). Improved tests for a random effects meta-regression "
        "with a single covariate. Statistics in Medicine 22, 2693-2710.",
    "Konietschke 2015":
        "Konietschke, F., Bathke, A. C., Harrar, S. W. and Pauly, M. (2015). Parametric and "
        "nonparametric bootstrap methods for general MANOVA. Journal of Multivariate Analysis 140, "
        "291-301.",
    "Kramer 1956":
        "Kramer, C. Y. (1956). Extension of multiple range tests to group means with unequal "
        "numbers of replications. Biometrics 12, 307-310.",
    "Krishnamoorthy 2007":
        "Krishnamoorthy, K., Lu, F. and Mathew, T. (2007). A parametric bootstrap approach for "
        "ANOVA with unequal variances: fixed and random models. Computational Statistics & Data "
        "Analysis 51, 5731-5742.",
    "Krishnamoorthy 2010":
        "Krishnamoorthy, K. and Lu, F. (2010). [On the parametric bootstrap for MANOVA.]",
    "Kruskal 1952":
        "Kruskal, W. H. and Wallis, W. (1952). Use of ranks in one-criterion variance analysis. "
        "Journal of the American Statistical Association 47, 583-621.",
    "Lecoutre 1991":
        "Lecoutre, B. (1991). A correction for the epsilon-tilde approximate test in repeated "
        "measures designs with two or more independent groups. Journal of Educational Statistics "
        "16, 371-372.",
    "Li 1994":
        "Li, Y., Shi, L. and Roth, H. D. (1994). The bias of the commonly-used estimate of "
        "variance in meta-analysis. Communications in Statistics: Theory and Methods 23, "
        "1063-1085.",
    "Li 2011":
        "Li, X., Wang, J. and Liang, H. (2011). Comparison of several means: a fiducial based "
        "approach. Computational Statistics & Data Analysis 55, 1993-2002.",
    "MacKinnon 1985":
        "MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-consistent covariance "
        "matrix estimators with improved finite sample properties. Journal of Econometrics 29, "
        "305-325.",
    "Mauchly 1940":
        "Mauchly, J. W. (1940). Significance test for sphericity of a normal n-variate "
        "distribution. Annals of Mathematical Statistics 11, 204-209.",
    "Mehrotra 1997":
        "Mehrotra, D. V. (1997). Improving the Brown-Forsythe solution to the generalized "
        "Behrens-Fisher problem. Communications in Statistics: Simulation and Computation 26, "
        "1139-1145.",
    "Meier 1953":
        "Meier, P. (1953). Variance of a weighted mean. Biometrics 9, 59-73.",
    "Milliken":
        "Milliken and Johnson. Analysis of Messy Data, volume 1.",
    "Moore 1971":
        "Moore and Krupat (1971). Sociometry 34, 122-134.",
    "O'Brien 1985":
        "O'Brien, R. G. and Kaiser, M. K. (1985). MANOVA method for analyzing repeated measures "
        "designs: an extensive primer. Psychological Bulletin 97, 316-333.",
    "Olejnik 2003":
        "Olejnik, S. and Algina, J. (2003). Generalized eta and omega squared statistics: measures "
        "of effect size for some common research designs. Psychological Methods 8, 434-447.",
    "Özkip":
        "Özkip, E., Yaz\u0131c\u0131, B. and Sezer, A. (undated). Comparison of tests for the "
        "ANOVA with unequal variance.",
    "Paule 1982":
        "Paule, R. C. and Mandel, J. (1982). Consensus values and weighting factors. Journal of "
        "Research of the National Bureau of Standards 87, 377-385.",
    "Pillai 1955":
        "Pillai, K. C. S. (1955). Some new test criteria in multivariate analysis. Annals of "
        "Mathematical Statistics 26, 117-121.",
    "Pinheiro 2000":
        "Pinheiro, J. C. and Bates, D. M. (2000). Mixed-Effects Models in S and S-PLUS. Springer.",
    "Potthoff 1964":
        "Potthoff, R. F. and Roy, S. N. (1964). A generalized multivariate analysis of variance "
        "model useful especially for growth curve problems. Biometrika 51, 313-326.",
    "Potvin 1990":
        "Potvin, C., Lechowicz, M. J. and Tardif, S. (1990). The statistical analysis of "
        "ecophysiological response curves obtained from experiments involving repeated measures. "
        "Ecology 71, 1389-1400.",
    "Pustejovsky 2018":
        "Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for cluster-robust "
        "variance estimation and hypothesis testing in fixed effects models. Journal of Business & "
        "Economic Statistics 36, 672-683.",
    "Royston 1992":
        "Royston, P. (1992). Approximating the Shapiro-Wilk W-test for non-normality. Statistics "
        "and Computing 2, 117-119.",
    "Satterthwaite 1946":
        "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance "
        "components. Biometrics Bulletin 2, 110-114.",
    "Schulz 2002":
        "Schulz, K. F. and Grimes, D. A. (2002). Sample size slippages in randomised trials: "
        "exclusions and the lost and wayward. Lancet 359, 781-785.",
    "Smyth 2004":
        "Smyth, G. K. (2004). Linear models and empirical Bayes methods for assessing differential "
        "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
        "Biology 3, article 3.",
    "Staden 2009":
        "van Staden, P. J. and Loots, M. T. (2009). Method of L-moment estimation for the "
        "generalized lambda distribution. Proceedings of the Third Annual ASEARC Conference.",
    "Steiger 2004":
        "Steiger, J. H. (2004). Beyond the F test: effect size confidence intervals and tests of "
        "close fit in the analysis of variance and contrast analysis. Psychological Methods 9, "
        "164-182.",
    "Stock 2008":
        "Stock, J. H. and Watson, M. W. (2008). Heteroskedasticity-robust standard errors for "
        "fixed effects panel data regression. Econometrica 76, 155-174.",
    "Student 1908":
        "Student (1908). The probable error of a mean. Biometrika 6, 1-25.",
    "Tamhane 1979":
        "Tamhane, A. C. (1979). A comparison of procedures for multiple comparisons of means with "
        "unequal variances. Journal of the American Statistical Association 74, 471-480.",
    "Tamhane 2004":
        "Tamhane, A. C. and Logan, B. R. (2004). Finding the maximum safe dose level for "
        "heteroscedastic data. Journal of Biopharmaceutical Statistics 14, 843-856.",
    "Tipton 2015":
        "Tipton, E. (2015). Small sample adjustments for robust variance estimation with "
        "meta-regression. Psychological Methods 20, 375-393.",
    "Tomarken 1986":
        "Tomarken, A. J. and Serlin, R. C. (1986). Comparison of ANOVA alternatives under variance "
        "heterogeneity and specific noncentrality structures. Psychological Bulletin 99, 90-99.",
    "Viechtbauer 2007":
        "Viechtbauer, W. (2007). Confidence intervals for the amount of heterogeneity in "
        "meta-analysis. Statistics in Medicine 26, 37-52.",
    "Volaufová 2009":
        "Volaufová, J. (2009). Accuracy of p-values of approximate tests in testing for equality "
        "of means under unequal variances. Mathematica Slovaca 59, 679-692.",
    "Waerden 1952":
        "van der Waerden, B. L. (1952). Order tests for the two-sample problem and their power. "
        "Indagationes Mathematicae 14, 453-458.",
    "Wallace 1959":
        "Wallace, D. L. (1959). Bounds on normal approximations to Student's and the chi-square "
        "distributions. Annals of Mathematical Statistics 30, 1121-1130.",
    "Weerahandi 1995":
        "Weerahandi, S. (1995). ANOVA under unequal error variances. Biometrics 51, 589-599.",
    "Welch 1947":
        "Welch, B. L. (1947). The generalization of 'Student's' problem when several different "
        "population variances are involved. Biometrika 34, 28-35.",
    "Welch 1951":
        "Welch, B. L. (1951). On the comparison of several mean values: an alternative approach. "
        "Biometrika 38, 330-336.",
    "Wellek 2010":
        "Wellek, S. (2010). Testing Statistical Hypotheses of Equivalence and Noninferiority. "
        "Second edition. CRC Press.",
    "Wilks 1932":
        "Wilks, S. S. (1932). Certain generalizations in the analysis of variance. Biometrika 24, "
        "471-494.",
    "Wretenberg 1993":
        "Wretenberg, Arborelius and Lindberg (1993). [The source of the ergoStool data in R's "
        "nlme.]",
    "Yates 1935":
        "Yates, F. (1935). Complex experiments. Supplement to the Journal of the Royal Statistical "
        "Society 2, 181-247.",
    "Yuen 1974":
        "Yuen, K. K. (1974). The two-sample trimmed t for unequal population variances. Biometrika "
        "61, 165-170.",
}
# fmt: on


def reference(sources: Iterable[str]) -> str:
    """Give the full references, one to a line."""
    return "\n".join(_OWN_REFERENCE if key == OWN else REFERENCES[key] for key in sources)
