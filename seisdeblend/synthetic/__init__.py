"""Modelled surveys and firing schedules."""
