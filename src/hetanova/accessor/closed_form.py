"""One accessor method for each test of means that has a closed form."""

from __future__ import annotations

from typing import Any

from hetanova.accessor.general import General
from hetanova.model.anova_result import AnovaResult


class ClosedFormTests(General):
    """A base of the accessor."""

    def welch(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Welch's (1951) test, the usual choice unless there are many very small groups.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.welch("y", "g").pvalue, 4)
        0.0095
        """
        return self.anova(response, group, "welch", missing=missing)

    def classic(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the pooled F test, which is valid only if the variances are equal.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.classic("y", "g").pvalue, 4)
        0.0033
        """
        return self.anova(response, group, "classic", missing=missing)

    def adjusted_welch(
        self,
        response: Any,
        group: Any,
        *,
        deltas: tuple[float, float] = (2, 1),
        missing: str = "drop",
    ) -> AnovaResult:
        """Run Welch's test with the damped weights of Hartung, Argaç and Makambi (2002).

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        deltas : pair of float
            Each variance is multiplied by ``(n + deltas[0]) / (n + deltas[1])``.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.adjusted_welch("y", "g").pvalue, 4)
        0.0137
        """
        return self.anova(response, group, "adjusted_welch", missing=missing, deltas=deltas)

    def cochran(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Refer Cochran's (1937) Q to chi-square, which needs large groups.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.cochran("y", "g").statistic, 2)
        32.64
        """
        return self.anova(response, group, "cochran", missing=missing)

    def james(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run James' (1951) second-order test; its p-value inverts its critical value.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.james("y", "g").pvalue, 4)
        0.0071
        """
        return self.anova(response, group, "james", missing=missing)

    def brown_forsythe(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Brown and Forsythe's (1974) test of means, not their test of variances.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.brown_forsythe("y", "g").pvalue, 4)
        0.007
        """
        return self.anova(response, group, "brown_forsythe", missing=missing)

    def mehrotra(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Brown-Forsythe test with Mehrotra's (1997) numerator df.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.mehrotra("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "mehrotra", missing=missing)

    def asiribo_gurland(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Asiribo and Gurland's (1990) approximate F test.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.asiribo_gurland("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "asiribo_gurland", missing=missing)

    def satterthwaite(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Satterthwaite-Fai-Cornelius test of each group minus the last.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.satterthwaite("y", "g").pvalue, 4)
        0.0038
        """
        return self.anova(response, group, "satterthwaite", missing=missing)

    def kenward_roger(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Kenward and Roger's (1997) test; the statistic is the scaled F.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.kenward_roger("y", "g").pvalue, 4)
        0.0143
        """
        return self.anova(response, group, "kenward_roger", missing=missing)

    def alexander_govern(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Alexander and Govern's (1994) test of normalized t statistics.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.alexander_govern("y", "g").pvalue, 4)
        0.0079
        """
        return self.anova(response, group, "alexander_govern", missing=missing)

    def anova_type(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the ANOVA-type test of Brunner, Dette and Munk (1997).

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.anova_type("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "anova_type", missing=missing)
