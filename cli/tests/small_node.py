"""A uSID with PSP, and a SID that decapsulates."""

NODE = """
[[sid]]
prefix = "fcbb:bb00:100::/48"
behavior = "uN"
flavors = ["psp"]

[[sid]]
prefix = "fcbb:bb00:e00::/48"
behavior = "End.DT46"
table = 100
"""
