"""Models of a paper's size, as equations, each with R0 as one would write it by hand.

The structures follow the literature, and the values are made up. `by_hand` lists definitions, each
from earlier ones, and ends with R0. S_star and its like are sizes at the infection-free state.
"""

from typing import NamedTuple

import sympy

import lewisnet as ln
from lewisnet.model.language.parser import parse_weight


class PaperModel(NamedTuple):
    equations: str
    infected: str  # or "" for a life cycle, whose terms of birth are `births`
    values: str
    by_hand: str
    initial: dict | None = None
    births: tuple = ()

    @property
    def parameters(self):
        return {k: float(v) for k, v in (pair.split("=") for pair in self.values.split())}

    def build(self):
        return ln.from_equations(
            self.equations,
            parameters=self.parameters,
            initial=self.initial,
            infected=self.infected.split() or None,
            births=list(self.births) or None,
        )

    def definitions(self):
        pairs = (line.split("=") for line in self.by_hand.strip().splitlines())
        return {
            sympy.Symbol(name.strip()): parse_weight(text, "continuous").expression
            for name, text in pairs
        }

    def r0_by_hand(self):
        known = {sympy.Symbol(k): v for k, v in self.parameters.items()}
        known |= {sympy.Symbol(f"{k}_star"): v for k, v in (self.initial or {}).items()}
        for name, formula in self.definitions().items():
            known[name] = formula.subs(known)
        return float(known[sympy.Symbol("R0")])


def operations(*formulas):
    return sum(map(sympy.count_ops, formulas))


def _sex(x, y):
    force = f"c_{x}*S_{x}*(bA_{y}*A_{y} + bC_{y}*C_{y} + bT_{y}*T_{y} + bL_{y}*L_{y})/N"
    return f"""
        S_{x}' = mu*N - {force} - mu*S_{x}
        A_{x}' = {force} - (sigma + mu)*A_{x}
        C_{x}' = sigma*A_{x} - (tau_{x} + g + mu)*C_{x}
        T_{x}' = tau_{x}*C_{x} - (h + mu)*T_{x}
        L_{x}' = g*C_{x} + h*T_{x} - (alpha + mu)*L_{x}"""


def _sex_by_hand(x, y):
    later = f"bC_{x} + tau_{x}*(bT_{x} + h*bL_{x}/(alpha + mu))/(h + mu) + g*bL_{x}/(alpha + mu)"
    return f"R_{x} = c_{y}*(bA_{x} + sigma*({later})/(tau_{x} + g + mu))/(sigma + mu)\n"


MODELS = {
    # Legrand et al. 2007
    "Ebola": PaperModel(
        """
        S' = -(bI*I + bH*H + bF*F)*S/N
        E' = (bI*I + bH*H + bF*F)*S/N - alpha*E
        I' = alpha*E - (gh*th + gi*(1 - th)*(1 - d1) + gd*(1 - th)*d1)*I
        H' = gh*th*I - (gdh*d2 + gih*(1 - d2))*H
        F' = gd*(1 - th)*d1*I + gdh*d2*H - gf*F
        R' = gi*(1 - th)*(1 - d1)*I + gih*(1 - d2)*H + gf*F
        N = S + E + I + H + F + R
        """,
        "E I H F",
        "bI=0.084 bH=0.11 bF=1.09 alpha=0.14 gh=0.2 th=0.67 gi=0.1 d1=0.8 gd=0.104 gdh=0.22 "
        "d2=0.8 gih=0.2 gf=0.5",
        """
        r_I = gh*th + gi*(1 - th)*(1 - d1) + gd*(1 - th)*d1
        r_H = gdh*d2 + gih*(1 - d2)
        R_I = bI/r_I
        R_H = bH*gh*th/(r_I*r_H)
        R_F = bF*(gd*(1 - th)*d1 + gh*th*gdh*d2/r_H)/(r_I*gf)
        R0 = R_I + R_H + R_F
        """,
        {"S": 200000, "I": 3},
    ),
    # Giordano et al. 2020
    "SIDARTHE": PaperModel(
        """
        S' = -S*(alpha*I + beta*D + gamma*A + delta*R)
        I' = S*(alpha*I + beta*D + gamma*A + delta*R) - (epsilon + zeta + lam)*I
        D' = epsilon*I - (eta + rho)*D
        A' = zeta*I - (theta + mu + kappa)*A
        R' = eta*D + theta*A - (nu + xi)*R
        T' = mu*A + nu*R - (sigma + tau)*T
        H' = lam*I + rho*D + kappa*A + xi*R + sigma*T
        E' = tau*T
        """,
        "I D A R T",
        "alpha=0.57 beta=0.011 gamma=0.456 delta=0.012 epsilon=0.171 zeta=0.125 lam=0.034 "
        "eta=0.13 rho=0.035 theta=0.371 mu=0.017 kappa=0.018 nu=0.027 xi=0.019 sigma=0.02 tau=0.01",
        """
        r1 = epsilon + zeta + lam
        r2 = eta + rho
        r3 = theta + mu + kappa
        r4 = nu + xi
        R0 = S_star*(alpha/r1 + beta*epsilon/(r1*r2) + gamma*zeta/(r1*r3) \
            + delta*eta*epsilon/(r1*r2*r4) + delta*zeta*theta/(r1*r3*r4))
        """,
        {"S": 0.999, "I": 0.001},
    ),
    "West Nile": PaperModel(
        """
        U' = m*M - q*m*V - a*b*U*B/H - m*U
        E' = q*m*V + a*b*U*B/H - (k + m)*E
        V' = k*E - m*V
        S' = mu*H - a*c*V*S/H - beta*B*S/H - mu*S
        B' = a*c*V*S/H + beta*B*S/H - (g + d + mu)*B
        R' = g*B - mu*R
        """,
        "E V B",
        "m=0.03 M=5000 q=0.1 a=0.09 b=0.16 c=0.88 H=500 k=0.1 mu=0.001 beta=0.05 g=0.05 d=0.14",
        """
        R_V = q*k/(k + m)
        R_B = beta/(g + d + mu)
        R_H = a^2*b*c*k*M/(H*m*(k + m)*(g + d + mu))
        R0 = (R_V + R_B + sqrt((R_V - R_B)^2 + 4*R_H))/2
        """,
        births=("q*m*V", "a*b*U*B/H", "a*c*V*S/H", "beta*B*S/H"),
    ),
    "two sexes": PaperModel(
        _sex("F", "M") + _sex("M", "F"),
        "A_F C_F T_F L_F A_M C_M T_M L_M",
        "c_F=2 c_M=2.5 bA_F=0.5 bC_F=0.04 bT_F=0.004 bL_F=0.15 bA_M=0.9 bC_M=0.08 bT_M=0.008 "
        "bL_M=0.3 N=1000 mu=0.02 sigma=4 tau_F=0.3 tau_M=0.2 g=0.12 h=0.03 alpha=0.5",
        _sex_by_hand("F", "M") + _sex_by_hand("M", "F") + "R0 = sqrt(R_F*R_M)",
    ),
    # Perelson, Kirschner and De Boer 1993
    "HIV in a host": PaperModel(
        """
        T' = lam - muT*T + p*T*(1 - (T + L + A)/Tmax) - k1*V*T
        L' = k1*V*T - muT*L - k2*L
        A' = k2*L - mub*A
        V' = N*mub*A - k1*V*T - muV*V
        """,
        "L A V",
        "lam=10 muT=0.02 p=0.03 Tmax=1500 k1=0.000024 k2=0.003 mub=0.24 N=1400 muV=2.4",
        """
        T0 = Tmax*(p - muT + sqrt((p - muT)^2 + 4*lam*p/Tmax))/(2*p)
        R0 = N*k1*k2*T0/((k2 + muT)*(k1*T0 + muV))
        """,
    ),
    "two habitats": PaperModel(
        """
        J1' = b1*A1 - (g1 + m1)*J1
        A1' = (1 - p)*g1*J1 + q*g2*J2 - d1*A1
        J2' = b2*A2 - (g2 + m2)*J2
        A2' = p*g1*J1 + (1 - q)*g2*J2 - d2*A2
        """,
        "",
        "b1=2 b2=0.5 g1=0.3 g2=0.2 m1=0.4 m2=0.6 p=0.3 q=0.1 d1=0.25 d2=0.35",
        """
        R11 = b1*(1 - p)*g1/((g1 + m1)*d1)
        R12 = b2*p*g1/((g1 + m1)*d2)
        R21 = b1*q*g2/((g2 + m2)*d1)
        R22 = b2*(1 - q)*g2/((g2 + m2)*d2)
        R0 = (R11 + R22 + sqrt((R11 - R22)^2 + 4*R12*R21))/2
        """,
        births=("b1*A1", "b2*A2"),
    ),
    "SEPIAR": PaperModel(
        """
        S' = mu*N - S*(bP*P + bI*I + bA*A)/N - mu*S
        E' = S*(bP*P + bI*I + bA*A)/N - (k + mu)*E
        P' = k*E - (w + mu)*P
        I' = f*w*P - (g + d + mu)*I
        A' = (1 - f)*w*P - (h + mu)*A
        R' = g*I + h*A - mu*R
        """,
        "E P I A",
        "mu=0.0001 N=1000 bP=0.5 bI=0.4 bA=0.2 k=0.3 w=0.5 f=0.6 g=0.2 d=0.01 h=0.25",
        "R0 = k*(bP + w*(f*bI/(g + d + mu) + (1 - f)*bA/(h + mu)))/((k + mu)*(w + mu))",
    ),
    "dengue": PaperModel(
        """
        S' = mu*H - a*b*S*V/H - mu*S
        E' = a*b*S*V/H - (k + mu)*E
        I' = k*E - (g + mu)*I
        R' = g*I - mu*R
        U' = m*M - a*c*U*I/H - m*U
        L' = a*c*U*I/H - (n + m)*L
        V' = n*L - m*V
        """,
        "E I L V",
        "mu=0.0001 H=1000 a=0.5 b=0.4 c=0.4 k=0.2 g=0.15 m=0.1 M=3000 n=0.1",
        "R0 = sqrt(a^2*b*c*k*n*M/(H*m*(k + mu)*(g + mu)*(n + m)))",
    ),
    "tuberculosis": PaperModel(
        """
        S' = mu*N - beta*S*(I + e*T)/N - mu*S
        L' = (1 - p)*beta*S*(I + e*T)/N - (k + mu)*L
        I' = p*beta*S*(I + e*T)/N + k*L + f*T - (c + d + mu)*I
        T' = c*I - (f + g + mu)*T
        R' = g*T - mu*R
        """,
        "L I T",
        "mu=0.015 N=1000 beta=8 e=0.1 p=0.1 k=0.003 f=0.2 c=1 d=0.15 g=1.8",
        """
        r_I = c + d + mu
        r_T = f + g + mu
        R0 = beta*(p + (1 - p)*k/(k + mu))*(r_T + e*c)/(r_I*r_T - c*f)
        """,
    ),
    "cholera": PaperModel(
        """
        S' = mu*N - S*(b*I + bH*H + bL*L) - mu*S
        I' = S*(b*I + bH*H + bL*L) - (g + d + mu)*I
        R' = g*I - mu*R
        H' = xi*I - chi*H
        L' = chi*H - delta*L
        """,
        "I H L",
        "mu=0.0001 N=1000 b=0.0001 bH=0.00005 bL=0.000001 g=0.2 d=0.01 xi=10 chi=5 delta=0.03",
        "R0 = N*(b + bH*xi/chi + bL*xi/delta)/(g + d + mu)",
    ),
    "three strains": PaperModel(
        "S' = mu*N - S*(b1*I1 + b2*I2 + b3*I3)/N - mu*S\n"
        + "".join(
            f"E{i}' = b{i}*S*I{i}/N - (k{i} + mu)*E{i}\nI{i}' = k{i}*E{i} - (g{i} + mu)*I{i}\n"
            for i in (1, 2, 3)
        )
        + "R' = g1*I1 + g2*I2 + g3*I3 - mu*R",
        "E1 I1 E2 I2 E3 I3",
        "mu=0.01 N=1000 b1=0.3 b2=0.5 b3=0.4 k1=0.2 k2=0.3 k3=0.4 g1=0.2 g2=0.2 g3=0.25",
        "R0 = max(" + ", ".join(f"b{i}*k{i}/((k{i} + mu)*(g{i} + mu))" for i in (1, 2, 3)) + ")",
    ),
    "a vector and three hosts": PaperModel(
        "U' = m*M - a*U*(c1*I1 + c2*I2 + c3*I3) - m*U\n"
        "E' = a*U*(c1*I1 + c2*I2 + c3*I3) - (n + m)*E\nV' = n*E - m*V\n"
        + "".join(
            f"S{i}' = u{i}*H{i} - a*b{i}*S{i}*V - u{i}*S{i}\n"
            f"I{i}' = a*b{i}*S{i}*V - (g{i} + u{i})*I{i}\nR{i}' = g{i}*I{i} - u{i}*R{i}\n"
            for i in (1, 2, 3)
        ),
        "E V I1 I2 I3",
        "m=0.1 M=500 a=0.002 n=0.1 c1=0.5 c2=0.3 c3=0.2 b1=0.4 b2=0.6 b3=0.3 u1=0.01 u2=0.02 "
        "u3=0.03 H1=100 H2=200 H3=50 g1=0.1 g2=0.2 g3=0.05",
        "R0 = sqrt(a^2*M*n*("
        + " + ".join(f"b{i}*c{i}*H{i}/(g{i} + u{i})" for i in (1, 2, 3))
        + ")/(m*(n + m)))",
    ),
}
