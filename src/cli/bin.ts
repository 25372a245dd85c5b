#!/usr/bin/env node
import { loadFromFirstCopy } from '../platform/first-copy';
import type * as Main from './main';

if ('getBuiltinModule' in process && 'parse' in URL) {
  void loadFromFirstCopy<typeof Main>('cli/main').main(process.argv.slice(2));
} else {
  console.error('stubwright: it needs Node 20.19, or 22.12 or later.');
  process.exitCode = 2;
}
