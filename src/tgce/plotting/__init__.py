"""The style, and plots of any result. They draw what they are given, and compute nothing.

Datasets go in, and Matplotlib figures come out. Start with `axes`; `style` alone decides how they look.
"""
