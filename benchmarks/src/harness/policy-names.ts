import { evictionPolicies } from '@tierdir/cache';
import type { EvictionPolicyName } from 'tierdir';

export const POLICY_NAMES = Object.keys(evictionPolicies) as EvictionPolicyName[];
