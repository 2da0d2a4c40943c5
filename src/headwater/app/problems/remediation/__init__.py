"""Where, and how hard, should a plume be pumped?"""
