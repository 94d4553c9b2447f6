"""HEMS and aggregator MPC in four steps (Utkarsh et al., ISGT 2020)."""
