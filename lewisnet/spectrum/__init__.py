"""Growth rates and characteristic roots: guessed in floating point, and proved in balls.

`dominant` finds the growth rate, by `perron` wherever no edge subtracts. `roots` lists the modes:

1. equation/ turns each strong component into a function whose zeros are its modes;
2. search/ encloses those zeros, and counts them to show that none is missing;
3. `survey` joins the components, `selection` picks what is listed, `hidden` flags what cancels;
4. `certificate` checks the list as the user gets it.

Steps 1 and 2 work in u = s, or in discrete time u = -1/z. closed_forms/ gives roots as formulas.
"""
